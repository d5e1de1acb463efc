"""Our networks as ONNX graphs of a few ordinary operators, which onnxruntime, OpenCV and our numpy engine all run.

Written node by node: PyTorch's exporter adds arithmetic on shapes that OpenCV cannot follow, and names no inner tensor.
Every stored weight keeps its name in PyTorch, so a file can be trained further.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper
from torch import nn

from .network import TAPPED_BLOCKS, LargeRoofNet, Residual, RoofNet, Smoothing
from .transformer import HEADS, PATCH_PX, WIDTH

STEPS, STEP_SIZES = ".steps", ".step_sizes"
"""A large weight is stored under these two endings: as 8-bit integers, and a factor for each output channel."""

_MIN_QUANTISED_SIZE = 30_000
_OPERATOR_SET, _IR_VERSION = 13, 7
# 256 pixels and a margin. A wider margin costs more time than it gains accuracy.
_WINDOW_PX = 288
_SIDE = _WINDOW_PX // PATCH_PX
_TOKENS = _SIDE**2 + 1


class _Builder:
    """Each method adds nodes, and returns the name of their result."""

    def __init__(self, network: RoofNet) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.tensors: list[onnx.TensorProto] = []
        self._paths = {module: path for path, module in network.named_modules()}

    def node(self, operator: str, *inputs: str, **attributes: Any) -> str:
        output = f"{operator.lower()}{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, inputs, [output], **attributes))
        return output

    def name_last(self, name: str) -> str:
        self.nodes[-1].output[0] = name
        return name

    def constant(self, values: Any, dtype: type = np.float32, name: str = "") -> str:
        self.tensors.append(numpy_helper.from_array(np.asarray(values, dtype), name or f"constant{len(self.tensors)}"))
        return self.tensors[-1].name

    def weight(self, module: nn.Module, part: str) -> str:
        """A linear layer's matrix is stored transposed, as MatMul takes it."""
        name, values = f"{self._paths[module]}.{part}".lstrip("."), getattr(module, part).detach().numpy()
        is_linear = isinstance(module, nn.Linear)
        values = values.T if is_linear else values
        if part != "weight" or values.size < _MIN_QUANTISED_SIZE:
            return self.constant(values, name=name)
        step_sizes = np.maximum(np.abs(values).max(0 if is_linear else (1, 2, 3), keepdims=True) / 127, 1e-12)
        steps = self.constant(np.rint(values / step_sizes), np.int8, name + STEPS)
        sizes = self.constant(step_sizes, name=name + STEP_SIZES)
        self.node("Mul", self.node("Cast", steps, to=TensorProto.FLOAT), sizes)
        return self.name_last(name)

    def reshape(self, tensor: str, *shape: int) -> str:
        return self.node("Reshape", tensor, self.constant(shape, np.int64))

    def cut(self, tensor: str, axis: int, start: int, end: int) -> str:
        return self.node("Slice", tensor, *(self.constant([each], np.int64) for each in (start, end, axis)))

    def double(self, tensor: str) -> str:
        scales = self.constant((1, 1, 2, 2))
        return self.node("Resize", tensor, "", scales, mode="linear", coordinate_transformation_mode="half_pixel")

    def apply(self, module: nn.Module, tensor: str) -> str:
        if isinstance(module, nn.Sequential):
            for layer in module:
                tensor = self.apply(layer, tensor)
            return tensor
        if isinstance(module, nn.Conv2d):
            weights = [self.weight(module, part) for part, _ in module.named_parameters()]
            shape = {"kernel_shape": module.kernel_size, "strides": module.stride, "pads": module.padding * 2}
            return self.node("Conv", tensor, *weights, **shape)
        if isinstance(module, nn.BatchNorm2d):
            weights = [self.weight(module, part) for part in ("weight", "bias", "running_mean", "running_var")]
            return self.node("BatchNormalization", tensor, *weights, epsilon=module.eps)
        if isinstance(module, nn.Linear):
            product = self.node("MatMul", tensor, self.weight(module, "weight"))
            return self.node("Add", product, self.weight(module, "bias"))
        if isinstance(module, nn.LayerNorm):
            return self._layer_norm(module, tensor)
        if isinstance(module, Smoothing):
            shape = {"kernel_shape": (3, 3), "strides": (module.stride,) * 2, "pads": (1,) * 4}
            return self.node("Conv", tensor, self.constant(module.kernel), group=module.channels, **shape)
        if isinstance(module, Residual):
            tensor = self.apply(module.smoothing, tensor)
            change = self.apply(nn.Sequential(module.conv1, module.bn1, nn.ReLU(), module.conv2, module.bn2), tensor)
            return self.node("Relu", self.node("Add", change, self.apply(module.downsample, tensor)))
        if isinstance(module, nn.ReLU):
            return self.node("Relu", tensor)
        if isinstance(module, nn.Identity):
            return tensor
        raise TypeError(f"no ONNX form is written for {type(module).__name__}")

    # These two are spelled in the order in which OpenCV and onnxruntime recognise and fuse them.
    def _layer_norm(self, module: nn.LayerNorm, tokens: str) -> str:
        centred = self.node("Sub", tokens, self.node("ReduceMean", tokens, axes=[-1]))
        variance = self.node("ReduceMean", self.node("Pow", centred, self.constant(2)), axes=[-1])
        deviation = self.node("Sqrt", self.node("Add", variance, self.constant(module.eps)))
        scaled = self.node("Mul", self.node("Div", centred, deviation), self.weight(module, "weight"))
        return self.node("Add", scaled, self.weight(module, "bias"))

    def gelu(self, tokens: str) -> str:
        gate = self.node("Add", self.node("Erf", self.node("Div", tokens, self.constant(2**0.5))), self.constant(1))
        return self.node("Mul", self.node("Mul", tokens, gate), self.constant(0.5))


def _attention(graph: _Builder, joined: str) -> str:
    depth = WIDTH // HEADS
    by_head = graph.node("Transpose", graph.reshape(joined, _TOKENS, 3 * HEADS, depth), perm=(1, 0, 2))
    queries, keys, values = (graph.cut(by_head, 0, role * HEADS, (role + 1) * HEADS) for role in range(3))
    queries = graph.node("Mul", queries, graph.constant(depth**-0.5))
    scores = graph.node("MatMul", queries, graph.node("Transpose", keys, perm=(0, 2, 1)))
    attended = graph.node("MatMul", graph.node("Softmax", scores, axis=2), values)
    return graph.reshape(graph.node("Transpose", attended, perm=(1, 0, 2)), 1, _TOKENS, WIDTH)


def _patch_features(graph: _Builder, network: LargeRoofNet, image: str) -> str:
    transformer = network.transformer
    patches = graph.node("Transpose", graph.apply(transformer.patches, image), perm=(0, 2, 3, 1))
    graph.weight(transformer, "positions")  # The whole table is only for further training.
    positions = graph.constant(transformer.positions[:_SIDE, :_SIDE].flatten(0, 1)[None])
    patches = graph.node("Add", graph.reshape(patches, 1, _SIDE**2, WIDTH), positions)
    tokens, after_block = graph.node("Concat", graph.weight(transformer, "summary"), patches, axis=1), []
    block: Any
    for block in transformer.blocks:
        attended = _attention(graph, graph.apply(block.qkv, graph.apply(block.norm1, tokens)))
        change = graph.node("Mul", graph.apply(block.mix, attended), graph.weight(block, "gain1"))
        tokens = graph.node("Add", tokens, change)
        widened = graph.gelu(graph.apply(block.widen, graph.apply(block.norm2, tokens)))
        change = graph.node("Mul", graph.apply(block.narrow, widened), graph.weight(block, "gain2"))
        tokens = graph.node("Add", tokens, change)
        after_block.append(tokens)
    taps = [graph.apply(norm, after_block[index]) for norm, index in zip(network.taps, TAPPED_BLOCKS)]
    tapped = graph.cut(graph.node("Concat", *taps, axis=2), 1, 1, _TOKENS)
    graph.reshape(graph.node("Transpose", tapped, perm=(0, 2, 1)), 1, WIDTH * len(taps), _SIDE, _SIDE)
    return graph.name_last("patches16")


def _context(graph: _Builder, network: Any, image: str, detail: str) -> str:
    if not isinstance(network, LargeRoofNet):
        wide = graph.double(graph.apply(network.from16, graph.apply(network.layer3, detail)))
        return graph.node("Add", wide, graph.apply(network.from8, detail))
    patches = _patch_features(graph, network, image)
    quarters = graph.reshape(graph.apply(network.from_quarters, patches), -1, 2, 2, _SIDE, _SIDE)
    quarters = graph.reshape(graph.node("Transpose", quarters, perm=(0, 3, 1, 4, 2)), 1, -1, 2 * _SIDE, 2 * _SIDE)
    merged = graph.node("Add", graph.double(graph.apply(network.from_patches, patches)), quarters)
    merged = graph.node("Add", merged, graph.apply(network.from8, detail))
    return graph.node("Add", merged, graph.apply(network.blend, merged))


def to_onnx(network: RoofNet) -> onnx.ModelProto:
    """The network with a sigmoid at its end. The number in an inner tensor's name is its stride in pixels."""
    graph = _Builder(network)
    centred = graph.node("Sub", "image", graph.weight(network, "mean"))
    image = graph.node("Mul", centred, graph.weight(network, "gain"))
    graph.apply(nn.Sequential(network.conv1, network.bn1, nn.ReLU()), image)
    detail2 = graph.name_last("detail2")
    pooled = graph.node("MaxPool", detail2, kernel_shape=(3, 3), strides=(1, 1), pads=(1,) * 4)
    graph.apply(nn.Sequential(network.halving, network.layer1), pooled)
    detail4 = graph.name_last("detail4")
    graph.apply(network.layer2, detail4)
    _context(graph, network, image, graph.name_last("detail8"))
    graph.apply(network.merge8, graph.name_last("context8"))
    decoded = graph.name_last("decoded8")
    for name, lateral, detail, merge in (
        ("decoded4", network.from4, detail4, network.merge4),
        ("decoded2", network.from2, detail2, network.merge2),
    ):
        graph.apply(merge, graph.node("Add", graph.double(decoded), graph.apply(lateral, detail)))
        decoded = graph.name_last(name)
    graph.apply(network.head, decoded)
    graph.node("Sigmoid", graph.double(graph.name_last("logits2")))
    sides = (_WINDOW_PX, _WINDOW_PX) if isinstance(network, LargeRoofNet) else ("rows", "columns")
    given = helper.make_tensor_value_info("image", TensorProto.FLOAT, (1, 3, *sides))
    result = helper.make_tensor_value_info(graph.name_last("building_and_edge"), TensorProto.FLOAT, (1, 2, *sides))
    return helper.make_model(
        helper.make_graph(graph.nodes, "roofnet", [given], [result], graph.tensors),
        opset_imports=[helper.make_opsetid("", _OPERATOR_SET)],
        ir_version=_IR_VERSION,
    )
