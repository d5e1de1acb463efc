"""What an ONNX file says of itself. Read directly, since OpenCV does not pass on a model's metadata."""

from __future__ import annotations

import ast
import io
import json
import math
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...runtime.translation import tr
from ...settings.class_names import building_classes
from .encoder import ENCODERS, Encoder
from .graph.model import check_outline, read_interface

BUILT_IN = Path(__file__).with_name("roofnet.onnx")
BUILT_IN_FAST = BUILT_IN.with_name("roofnet_fast.onnx")
BUILT_IN_LARGE = BUILT_IN.with_name("roofnet_large.onnx")
SCOUT = BUILT_IN.with_name("scout.onnx")
FORMAT_KEY = "rooftrace_format"
"""Marks our own kind of model. help/reference/models.md describes the versions."""
SELF_CONTAINED_FORMAT = 2
ENCODER_FORMAT = 3
ENCODER_KEY = "rooftrace_encoder"
"""The SHA-256 of the published file in which the model's external weights lie."""
ANCHORED_KEY = "rooftrace_anchored"
"""True if the network has learned windows that a raster's edge cuts anywhere, as it cuts those anchored to the map."""
CALIBRATION_KEY = "rooftrace_calibration"
"""The coefficients that turn a building's measures into its `confidence`."""

# ONNX itself allows no more; larger models keep their weights in a file beside them.
_MAX_BYTES = 2**31
# To open and close one of these would drop the lock that QGIS has on it.
_DATABASES = re.compile(r"\.(gpkg|mbtiles|sqlite3?|spatialite|db|qgd)(-wal|-shm)?$", re.IGNORECASE)
_INPUT_TYPES = ("|u1", "<f2", "<f4", "<f8")
_MAX_WINDOW_PX = 8192
_MAX_LITERAL_LENGTH = 100_000


@dataclass(frozen=True)
class Description:
    """A model's input, and its notes in our units. What it does not say is None or neutral."""

    is_own: bool
    is_anchored: bool
    input_shape: tuple[int | None, ...]
    """None for a side of any length."""
    input_type: str
    """numpy's name for it."""
    output: str
    """The name of the output that shows buildings."""
    has_external_weights: bool
    encoder: Encoder | None
    pixel_m: float | None
    threshold: float | None
    tile_px: int | None
    overlap: float | None
    class_names: dict[int, str]
    """Those of `output`."""
    mean: tuple[float, ...]
    deviation: tuple[float, ...]
    calibration: tuple[float, ...]
    """Empty where the model has none."""

    @property
    def default_threshold(self) -> float:
        """The threshold in force while the user sets none."""
        return self.threshold or 0.5


def _incomplete(path: str) -> InputError:
    if not path or Path(path) in (BUILT_IN_FAST, BUILT_IN_LARGE, SCOUT):
        return InputError(tr("{name} is damaged. Install Rooftrace again.", name=path or BUILT_IN))
    return InputError(
        tr("{name} is not a complete ONNX model. Export or download it again, or leave MODEL empty.", name=path)
    )


def model_bytes(path: str) -> bytes:
    """The file's content; the built-in network's for an empty path. A file that is no model is refused unread."""
    if path and _DATABASES.search(os.path.realpath(path)):
        raise InputError(tr("{name} is a database. Choose an ONNX model, or leave MODEL empty.", name=path))
    try:
        with Path(path or BUILT_IN).open("rb") as file:
            check_outline(file)
            if file.seek(0, io.SEEK_END) >= _MAX_BYTES:
                raise ValueError("too large")
            file.seek(0)
            return file.read()
    except OSError as error:
        cause = tr("Cannot read the model {path} ({cause}).", path=path or BUILT_IN, cause=error.strerror)
        remedy = tr("Check MODEL.") if path else tr("Install Rooftrace again.")
        raise InputError(f"{cause} {remedy}") from error
    except ValueError as error:
        raise _incomplete(path) from error


def _decoded(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text


def _numbers(value: Any) -> tuple[float, ...]:
    return tuple(map(float, value if isinstance(value, list) else [value]))


def _class_names_by_output(names: Any) -> list[dict[int, str]]:
    """From JSON or a Python literal: names by number, numbers by name, a list of names, or one of these per output.

    >>> _class_names_by_output("{0: 'ground', 1: 'roof'}")
    [{0: 'ground', 1: 'roof'}]
    >>> _class_names_by_output([["road"], {"roof": 0}])
    [{0: 'road'}, {0: 'roof'}]
    """
    if isinstance(names, str) and names.strip():
        try:
            names = ast.literal_eval(names.strip()[:_MAX_LITERAL_LENGTH])
        except (SyntaxError, RecursionError, MemoryError, ValueError) as error:
            raise ValueError(tr("its class names are neither a list nor a dictionary")) from error
    if isinstance(names, (list, tuple)) and names and isinstance(names[0], (dict, list, tuple)):
        return [_class_names(each) for each in names]
    return [_class_names(names)]


def _class_names(names: Any) -> dict[int, str]:
    if isinstance(names, (list, tuple)):
        return dict(enumerate(map(str, names)))
    pairs = (names or {}).items()
    if all(str(key).strip().isdecimal() for key, _ in pairs):
        return {int(number): str(name) for number, name in pairs}
    return {int(number): str(name) for name, number in pairs}


def _building_output(outputs: list[str], class_names: list[dict[int, str]]) -> tuple[str, dict[int, str]]:
    """The first output that has a class of buildings, or else the first of all; and its classes."""
    named = list(zip(outputs, class_names))
    return next(((output, names) for output, names in named if building_classes(names)), named[0])


def _check_numbers(description: Description) -> None:
    sizes = (description.pixel_m or 1, description.tile_px or 1, *description.deviation)
    shares = (description.threshold or 0, description.overlap or 0)
    if not all(map(math.isfinite, (*sizes, *shares, *description.mean, *description.calibration))):
        raise ValueError(tr("a number is not finite"))
    if min(sizes) <= 0 or min(shares) < 0:
        raise ValueError(tr("a size or deviation is not positive"))
    if (description.tile_px or 0) > _MAX_WINDOW_PX:
        raise ValueError(tr("its windows are larger than {limit} pixels", limit=_MAX_WINDOW_PX))


def describe(path: str) -> Description:
    """Describe the model at `path`, or the built-in one for an empty path, or say why it is unsuitable."""
    name = path or str(BUILT_IN)
    content = model_bytes(path)
    try:
        interface = read_interface(content)
    except ValueError as error:
        raise _incomplete(path) from error
    shapes = list(interface.inputs.values())
    if not shapes or not interface.outputs:
        raise _incomplete(path)
    notes = {key: _decoded(text) for key, text in interface.metadata.items()}
    remedy = tr("Choose a segmentation model that takes one batch of images, or leave MODEL empty.")
    if len(shapes) != 1 or len(shapes[0]) not in (0, 4):
        raise InputError(tr("{name} takes inputs shaped {shapes}. {remedy}", name=name, shapes=shapes, remedy=remedy))
    if interface.input_type not in _INPUT_TYPES:
        raise InputError(tr("{name} takes neither bytes nor floats. {remedy}", name=name, remedy=remedy))
    if str(notes.get("model_type", "Segmentor")).lower() != "segmentor":
        raise InputError(tr("{name} is a {kind} model. {remedy}", name=name, kind=notes["model_type"], remedy=remedy))
    encoder = ENCODERS.get(str(notes.get(ENCODER_KEY)))
    if notes.get(FORMAT_KEY, 1) not in range(1, ENCODER_FORMAT + 1) or (ENCODER_KEY in notes and not encoder):
        raise InputError(
            tr(
                "{name} was made for a later Rooftrace (format {version}). Update Rooftrace.",
                name=name,
                version=notes.get(FORMAT_KEY),
            )
        )

    def number(*keys: str, scale: float = 1) -> float | None:
        return next((float(notes[key]) * scale for key in keys if notes.get(key) is not None), None)

    try:
        names = _class_names_by_output(notes.get("class_names") or notes.get("names"))
        output, class_names = _building_output(interface.outputs, names)
        description = Description(
            is_own=FORMAT_KEY in notes,
            is_anchored=FORMAT_KEY in notes and notes.get(ANCHORED_KEY) is True,
            input_shape=shapes[0] or (None,) * 4,
            input_type=interface.input_type,
            output=output,
            has_external_weights=interface.has_external_weights,
            encoder=encoder,
            pixel_m=number("resolution", scale=0.01),
            threshold=number("seg_thresh"),
            tile_px=int(number("tile_size", "tiles_size") or 0) or None,
            overlap=number("tiles_overlap", scale=0.01),
            class_names=class_names,
            mean=_numbers(notes.get("standardization_mean", 0)),
            deviation=_numbers(notes.get("standardization_std", 1)),
            calibration=_numbers(notes.get(CALIBRATION_KEY, [])),
        )
        _check_numbers(description)
    except (ValueError, TypeError, AttributeError, OverflowError) as error:
        raise InputError(
            tr("The metadata of {name} cannot be understood ({cause}). Correct or remove it.", name=name, cause=error)
        ) from error
    return description
