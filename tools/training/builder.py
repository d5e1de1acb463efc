"""PyTorch's layers as ONNX nodes. Every stored weight keeps its name, so a file can be trained further."""

from __future__ import annotations

from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper
from torch import nn

from .network import Residual, RoofNet, Smoothing, WindowedRoofNet
from .published import PublishedEncoder
from .transformer import ADAPTER_ENDINGS, AdaptedLinear

STEPS, STEP_SIZES = ".steps", ".step_sizes"
"""A large weight is stored under these two endings: as 8-bit integers, and a factor for each output channel."""

_MIN_QUANTISED_SIZE = 30_000


class Builder:
    """Each method adds nodes, and returns the name of their result."""

    def __init__(self, network: RoofNet) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.tensors: list[onnx.TensorProto] = []
        self._paths = {module: path for path, module in network.named_modules()}
        is_adapted = isinstance(network, WindowedRoofNet) and network.transformer.size.adapter_rank > 0
        self._published = (
            PublishedEncoder(network.transformer, self.tensors, self.node, self.constant) if is_adapted else None
        )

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
        name = f"{self._paths[module]}.{part}".lstrip(".")
        if self._published and name.startswith("transformer.") and not getattr(module, part).requires_grad:
            published = self._published.weight(name.removeprefix("transformer."))
            if isinstance(module, AdaptedLinear) and part == "weight":
                change = self.node("MatMul", self.weight(module.down, part), self.weight(module.up, part))
                return self.node("Add", published, change)
            return published
        values = getattr(module, part).detach().numpy()
        is_linear = isinstance(module, nn.Linear)
        values = values.T if is_linear else values
        is_adapter = name.endswith(ADAPTER_ENDINGS)
        if not is_adapter and (part != "weight" or values.size < _MIN_QUANTISED_SIZE):
            return self.constant(values, name=name)
        # An adapter has a factor for each rank, which is its shorter side.
        axes = int(np.argmax(values.shape)) if is_adapter else 0 if is_linear else (1, 2, 3)
        step_sizes = np.maximum(np.abs(values).max(axes, keepdims=True) / 127, 1e-12)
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

    # These two are spelled in the order in which onnxruntime recognises and fuses them.
    def _layer_norm(self, module: nn.LayerNorm, tokens: str) -> str:
        centred = self.node("Sub", tokens, self.node("ReduceMean", tokens, axes=[-1]))
        variance = self.node("ReduceMean", self.node("Pow", centred, self.constant(2)), axes=[-1])
        deviation = self.node("Sqrt", self.node("Add", variance, self.constant(module.eps)))
        scaled = self.node("Mul", self.node("Div", centred, deviation), self.weight(module, "weight"))
        return self.node("Add", scaled, self.weight(module, "bias"))

    def gelu(self, tokens: str) -> str:
        gate = self.node("Add", self.node("Erf", self.node("Div", tokens, self.constant(2**0.5))), self.constant(1))
        return self.node("Mul", self.node("Mul", tokens, gate), self.constant(0.5))
