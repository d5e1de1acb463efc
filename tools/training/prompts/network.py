"""The prompt decoder: a small U-Net on the first stages of the encoder and on the hints, and its ONNX form."""

from __future__ import annotations

import onnx
from onnx import TensorProto, helper
from torch import Tensor, nn
from torch.nn import functional

from rooftrace.core.jobs.outline_roofs.decoder.crops import SIDE
from rooftrace.core.jobs.outline_roofs.decoder.inputs import HINT_COUNT
from rooftrace.core.jobs.outline_roofs.decoder.stored import HINTS

from ..builder import Builder
from ..network import Residual, RoofNet

_WIDTHS = (32, 64, 80, 96)
_ENCODER_WIDTH = 64
_OPERATOR_SET = 13
_IR_VERSION = 7
_PREFIX = "prompts."


def _unit(inputs: int, outputs: int, *, stride: int = 1) -> nn.Sequential:
    return nn.Sequential(nn.Conv2d(inputs, outputs, 3, stride, 1, bias=False), nn.BatchNorm2d(outputs), nn.ReLU(True))


def _mixing(inputs: int, outputs: int) -> nn.Conv2d:
    return nn.Conv2d(inputs, outputs, 1, bias=False)


def _doubled(features: Tensor) -> Tensor:
    return functional.interpolate(features, scale_factor=2.0)


def encode(network: RoofNet, colours: Tensor) -> tuple[Tensor, Tensor]:
    """The network's `detail2` and `detail4`."""
    detail2 = network.bn1(network.conv1((colours - network.mean) * network.gain)).relu_()
    return detail2, network.layer1(network.halving(functional.max_pool2d(detail2, 3, 1, 1)))


class PromptDecoder(nn.Module):
    """The numbers in the names of its layers are strides in cells."""

    def __init__(self) -> None:
        super().__init__()
        at2, at4, at8, at16 = _WIDTHS
        self.from_hints = nn.Conv2d(HINT_COUNT, at2, 4, 2, 1, bias=False)
        self.from2 = _mixing(_ENCODER_WIDTH, at2)
        self.from4 = _mixing(_ENCODER_WIDTH, at4)
        self.down2 = nn.Sequential(nn.BatchNorm2d(at2), nn.ReLU(True), *_unit(at2, at2))
        self.halve2 = _unit(at2, at4, stride=2)
        self.down4 = Residual(at4, at4)
        self.opposite = _mixing(at4, at4)
        self.down8 = nn.Sequential(*_unit(at4, at8, stride=2), Residual(at8, at8))
        self.down16 = nn.Sequential(*_unit(at8, at16, stride=2), Residual(at16, at16))
        self.from16 = _mixing(at16, at8)
        self.up8 = Residual(at8, at8)
        self.from8 = _mixing(at8, at4)
        self.along_rows = _mixing(at4, at4)
        self.along_columns = _mixing(at4, at4)
        self.up4 = Residual(at4, at4)
        self.to2 = _mixing(at4, at2)
        self.up2 = _unit(at2, at2)
        self.cells = nn.Conv2d(at2, 4, 3, padding=1)
        self.is_roof = nn.Sequential(nn.Conv2d(at16, 32, 1), nn.ReLU(), nn.Conv2d(32, 1, SIDE // 16))

    def forward(self, detail2: Tensor, detail4: Tensor, hints: Tensor) -> tuple[Tensor, Tensor]:
        """The logit of each cell, and the logit of there being a roof at the prompt at all."""
        at2 = self.down2(self.from_hints(hints) + self.from2(detail2))
        at4 = self.down4(self.halve2(at2) + self.from4(detail4))
        # People click near the middle, so a wall on one side hints at one on the other.
        at8 = self.down8(at4 + self.opposite(at4).flip(2, 3))
        at16 = self.down16(at8)
        at8 = self.up8(at8 + _doubled(self.from16(at16)))
        at4 = at4 + _doubled(self.from8(at8))
        # Walls run along the crop's rows and columns, so each of these learns what all its cells see.
        at4 = at4 + self.along_rows(at4.mean(3, keepdim=True)) + self.along_columns(at4.mean(2, keepdim=True))
        at2 = self.up2(at2 + _doubled(self.to2(self.up4(at4))))
        return functional.pixel_shuffle(self.cells(at2).float(), 2)[:, 0], self.is_roof(at16).float().flatten()


def to_onnx(decoder: PromptDecoder) -> bytes:
    """The same steps as `forward`. The names of its own tensors get a prefix, so that none is also the network's."""
    graph = Builder(decoder)  # type: ignore[arg-type]
    apply = graph.apply

    def add(one: str, other: str) -> str:
        return graph.node("Add", one, other)

    def doubled(tensor: str) -> str:
        rules = {"mode": "nearest", "coordinate_transformation_mode": "asymmetric", "nearest_mode": "floor"}
        return graph.node("Resize", tensor, "", graph.constant((1, 1, 2, 2)), **rules)

    at2 = apply(decoder.down2, add(apply(decoder.from_hints, HINTS), apply(decoder.from2, "detail2")))
    at4 = apply(decoder.down4, add(apply(decoder.halve2, at2), apply(decoder.from4, "detail4")))
    backwards = (graph.constant(each, int) for each in ((-1, -1), (-SIDE, -SIDE), (2, 3), (-1, -1)))
    at8 = apply(decoder.down8, add(at4, graph.node("Slice", apply(decoder.opposite, at4), *backwards)))
    at16 = apply(decoder.down16, at8)
    at8 = apply(decoder.up8, add(at8, doubled(apply(decoder.from16, at16))))
    at4 = add(at4, doubled(apply(decoder.from8, at8)))
    rows = apply(decoder.along_rows, graph.node("ReduceMean", at4, axes=[3]))
    columns = apply(decoder.along_columns, graph.node("ReduceMean", at4, axes=[2]))
    at4 = apply(decoder.up4, add(add(at4, rows), columns))
    at2 = apply(decoder.up2, add(at2, doubled(apply(decoder.to2, at4))))
    graph.node("DepthToSpace", apply(decoder.cells, at2), blocksize=2, mode="CRD")
    outputs = {graph.name_last("cells"): (1, SIDE)}
    apply(decoder.is_roof, at16)
    outputs[graph.name_last("is_roof")] = (1, 1)
    inputs = {"detail2": (_ENCODER_WIDTH, SIDE // 2), "detail4": (_ENCODER_WIDTH, SIDE // 4), HINTS: (HINT_COUNT, SIDE)}
    model = helper.make_model(
        helper.make_graph(graph.nodes, "prompts", _declared(inputs), _declared(outputs), graph.tensors),
        opset_imports=[helper.make_opsetid("", _OPERATOR_SET)],
        ir_version=_IR_VERSION,
    )
    return onnx.compose.add_prefix(model, _PREFIX, rename_inputs=False).SerializeToString()


def _declared(shapes: dict[str, tuple[int, int]]) -> list[onnx.ValueInfoProto]:
    """From each tensor's number of channels and side."""
    return [
        helper.make_tensor_value_info(name, TensorProto.FLOAT, (1, channels, side, side))
        for name, (channels, side) in shapes.items()
    ]
