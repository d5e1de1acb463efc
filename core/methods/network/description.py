"""What an ONNX file says of itself. Read directly, since OpenCV does not pass on a model's metadata."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...runtime.translation import tr

BUILT_IN = Path(__file__).with_name("roofnet.onnx")
BUILT_IN_FAST = BUILT_IN.with_name("roofnet_fast.onnx")
FORMAT_KEY, FORMAT_VERSION = "rooftrace_format", 2
"""Marks our own kind of model. Version 1: scaled RGB in 0..1 with sides divisible by 16 goes in, and the
probabilities of building and of building edge come out. Version 2 may also fix the input's size, and is then run in
overlapping windows, and may carry a calibration."""
CALIBRATION_KEY = "rooftrace_calibration"
"""The coefficients that turn a building's measures into its `confidence`."""

# Field numbers of onnx.proto.
_GRAPH, _METADATA = 7, 14
_INITIALIZER, _INPUT, _TENSOR_NAME = 5, 11, 8


@dataclass(frozen=True)
class Description:
    is_own: bool
    input_shape: tuple[int | None, ...]
    """None for a side of any length."""
    pixel_m: float | None
    threshold: float | None
    tile_px: int | None
    overlap: float | None
    class_names: dict[int, str]
    mean: tuple[float, ...]
    deviation: tuple[float, ...]
    calibration: tuple[float, ...]
    """Empty where the model has none."""


def model_bytes(path: str) -> bytes:
    """The file's content; the built-in network's for an empty path."""
    try:
        return Path(path or BUILT_IN).read_bytes()
    except OSError as error:
        cause = tr("Cannot read the model {path} ({cause}).", path=path or BUILT_IN, cause=error.strerror)
        remedy = tr("Check MODEL.") if path else tr("Install Rooftrace again.")
        raise InputError(f"{cause} {remedy}") from error


def _varint(data: memoryview, at: int) -> tuple[int, int]:
    value = 0
    for shift in range(0, 70, 7):
        value |= (data[at] & 0x7F) << shift
        at += 1
        if data[at - 1] < 0x80:
            return value, at
    raise ValueError("endless number")


def _values(message: memoryview, wanted: int) -> Iterator[Any]:
    """The values of one field of a protocol buffer: integers, or the bytes of strings and messages."""
    at = 0
    while at < len(message):
        key, at = _varint(message, at)
        value: Any
        if key & 7 == 0:
            value, at = _varint(message, at)
        else:
            length, at = _varint(message, at) if key & 7 == 2 else ({1: 8, 5: 4}[key & 7], at)
            value, at = message[at : at + length], at + length
        if at > len(message):
            raise ValueError("cut off")
        if key >> 3 == wanted:
            yield value


def _first(message: memoryview, *path: int) -> memoryview:
    for number in path:
        message = next(_values(message, number), memoryview(b""))
    return message


def _structure(model: memoryview) -> tuple[list[tuple[int | None, ...]], dict[str, str]]:
    """The shapes of the inputs, and the metadata."""
    graph = _first(model, _GRAPH)
    weights = {bytes(_first(tensor, _TENSOR_NAME)) for tensor in _values(graph, _INITIALIZER)}
    inputs = [each for each in _values(graph, _INPUT) if bytes(_first(each, 1)) not in weights]
    sides = [[next(_values(side, 1), 0) for side in _values(_first(each, 2, 1, 2), 1)] for each in inputs]
    entries = ([str(_first(entry, part), "utf-8") for part in (1, 2)] for entry in _values(model, _METADATA))
    return [tuple(side if 0 < side < 2**31 else None for side in shape) for shape in sides], dict(entries)  # type: ignore[arg-type]


def _decoded(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return text


def _numbers(value: Any) -> tuple[float, ...]:
    return tuple(map(float, value if isinstance(value, list) else [value]))


def describe(path: str) -> Description:
    """Describe the model at `path`, or the built-in one for an empty path, or say why it is unsuitable."""
    name, content = path or str(BUILT_IN), model_bytes(path)
    try:
        shapes, texts = _structure(memoryview(content))
    except (ValueError, IndexError, KeyError, TypeError):
        shapes = []
    if not shapes:
        raise InputError(
            tr("{name} is not a complete ONNX model. Export or download it again, or leave MODEL empty.", name=name)
        )
    notes = {key: _decoded(text) for key, text in texts.items()}
    remedy = tr("Choose a segmentation model that takes one image as N x C x H x W, or leave MODEL empty.")
    if len(shapes) != 1 or len(shapes[0]) not in (0, 4):
        raise InputError(tr("{name} takes inputs shaped {shapes}. {remedy}", name=name, shapes=shapes, remedy=remedy))
    if str(notes.get("model_type", "Segmentor")).lower() != "segmentor":
        raise InputError(tr("{name} is a {kind} model. {remedy}", name=name, kind=notes["model_type"], remedy=remedy))
    if notes.get(FORMAT_KEY, FORMAT_VERSION) not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            tr(
                "{name} was made for a later Rooftrace (format {version}). Update Rooftrace.",
                name=name,
                version=notes[FORMAT_KEY],
            )
        )

    def number(*keys: str, scale: float = 1) -> float | None:
        return next((float(notes[key]) * scale for key in keys if notes.get(key) is not None), None)

    try:
        names = notes.get("class_names") or {}
        pairs = enumerate(names) if isinstance(names, list) else names.items()
        description = Description(
            is_own=FORMAT_KEY in notes,
            input_shape=shapes[0] or (None,) * 4,
            pixel_m=number("resolution", scale=0.01),
            threshold=number("seg_thresh"),
            tile_px=int(number("tile_size", "tiles_size") or 0) or None,
            overlap=number("tiles_overlap", scale=0.01),
            class_names={int(index): str(label) for index, label in pairs},
            mean=_numbers(notes.get("standardization_mean", 0)),
            deviation=_numbers(notes.get("standardization_std", 1)),
            calibration=_numbers(notes.get(CALIBRATION_KEY, [])),
        )
        if min(description.deviation) <= 0 or min(description.pixel_m or 1, description.tile_px or 1) < 0:
            raise ValueError(tr("a size or deviation is not positive"))
    except (ValueError, TypeError, AttributeError, OverflowError) as error:
        raise InputError(
            tr("The metadata of {name} cannot be understood ({cause}). Correct or remove it.", name=name, cause=error)
        ) from error
    return description
