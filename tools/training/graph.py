"""Our networks as ONNX graphs of a few ordinary operators, which onnxruntime and our numpy engine both run.

Written node by node: PyTorch's exporter adds arithmetic on shapes that our engine does not follow, and names no
inner tensor.
"""

from __future__ import annotations

from typing import Any

import onnx
from onnx import TensorProto, helper
from torch import nn

from .builder import Builder
from .network import WINDOW_PX, RoofNet, WindowedRoofNet
from .transformer import HEAD_WIDTH, PATCH_PX

_OPERATOR_SET, _IR_VERSION = 13, 7
_SIDE = WINDOW_PX // PATCH_PX
_TOKENS = _SIDE**2 + 1


def _attention(graph: Builder, joined: str, width: int) -> str:
    heads = width // HEAD_WIDTH
    by_head = graph.node("Transpose", graph.reshape(joined, _TOKENS, 3 * heads, HEAD_WIDTH), perm=(1, 0, 2))
    queries, keys, values = (graph.cut(by_head, 0, role * heads, (role + 1) * heads) for role in range(3))
    queries = graph.node("Mul", queries, graph.constant(HEAD_WIDTH**-0.5))
    scores = graph.node("MatMul", queries, graph.node("Transpose", keys, perm=(0, 2, 1)))
    attended = graph.node("MatMul", graph.node("Softmax", scores, axis=2), values)
    return graph.reshape(graph.node("Transpose", attended, perm=(1, 0, 2)), 1, _TOKENS, width)


def _patch_features(graph: Builder, network: WindowedRoofNet, image: str) -> str:
    transformer = network.transformer
    width = transformer.size.width
    patches = graph.node("Transpose", graph.apply(transformer.patches, image), perm=(0, 2, 3, 1))
    table = graph.cut(graph.cut(graph.weight(transformer, "positions"), 0, 0, _SIDE), 1, 0, _SIDE)
    positions = graph.reshape(table, 1, _SIDE**2, width)
    patches = graph.node("Add", graph.reshape(patches, 1, _SIDE**2, width), positions)
    tokens = graph.node("Concat", graph.weight(transformer, "summary"), patches, axis=1)
    after_block = []
    block: Any
    for block in transformer.blocks:
        attended = _attention(graph, graph.apply(block.qkv, graph.apply(block.norm1, tokens)), block.mix.in_features)
        change = graph.node("Mul", graph.apply(block.mix, attended), graph.weight(block, "gain1"))
        tokens = graph.node("Add", tokens, change)
        widened = graph.gelu(graph.apply(block.widen, graph.apply(block.norm2, tokens)))
        change = graph.node("Mul", graph.apply(block.narrow, widened), graph.weight(block, "gain2"))
        tokens = graph.node("Add", tokens, change)
        after_block.append(tokens)
    taps = [graph.apply(norm, after_block[index]) for norm, index in zip(network.taps, network.tapped_blocks)]
    tapped = graph.cut(graph.node("Concat", *taps, axis=2), 1, 1, _TOKENS)
    graph.reshape(
        graph.node("Transpose", graph.apply(network.squeeze, tapped), perm=(0, 2, 1)),
        1,
        network.from_quarters.in_channels,
        _SIDE,
        _SIDE,
    )
    return graph.name_last("patches16")


def _context(graph: Builder, network: Any, image: str, detail: str) -> str:
    if not isinstance(network, WindowedRoofNet):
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
    graph = Builder(network)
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
    sides = (WINDOW_PX, WINDOW_PX) if isinstance(network, WindowedRoofNet) else ("rows", "columns")
    given = helper.make_tensor_value_info("image", TensorProto.FLOAT, (1, 3, *sides))
    result = helper.make_tensor_value_info(graph.name_last("building_and_edge"), TensorProto.FLOAT, (1, 2, *sides))
    return helper.make_model(
        helper.make_graph(graph.nodes, "roofnet", [given], [result], graph.tensors),
        opset_imports=[helper.make_opsetid("", _OPERATOR_SET)],
        ir_version=_IR_VERSION,
    )
