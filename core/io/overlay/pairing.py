"""What must be settled before two layers can be laid over each other."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...feedback import Feedback
from ...runtime.translation import tr, translatable
from ..grid import Box, span_of
from ..ground import Ground
from .buildings import Buildings

# Without a CRS units are taken for metres, unless every building would then be smaller than this.
_MIN_BELIEVABLE_AREA = 1e-3
_OTHERS_CRS = translatable("{name} has no CRS. Assuming that of {other}; if that is wrong, assign its CRS.")
_METRES = translatable("{name} has no CRS. Assuming metres; if that is wrong, assign its CRS.")


def in_common_crs(first: Buildings, second: Buildings, feedback: Feedback) -> tuple[Buildings, Buildings]:
    """Both layers in the CRS of `first`, or failing that of `second`, and on one side of the antimeridian."""
    crs_wkt = _common_crs(first, second, feedback)
    first = first.to_crs(crs_wkt, feedback)
    if first.grid is None:
        first = replace(first, shapes=first.shapes.join_at_antimeridian(feedback))
    return first, second.to_crs(crs_wkt, feedback, near=first.extent)


def _common_crs(first: Buildings, second: Buildings, feedback: Feedback) -> str:
    crs_wkt = first.shapes.crs_wkt or second.shapes.crs_wkt
    for layer, other in ((first, second), (second, first)):
        if layer.shapes.crs_wkt or layer.grid or not layer.shapes.box:
            continue
        if not crs_wkt and not other.grid and layer.shapes.areas.max() < _MIN_BELIEVABLE_AREA:
            raise InputError(tr("{name} has no CRS, and its units cannot be metres. Assign its CRS.", name=layer.name))
        feedback.warn(tr(_OTHERS_CRS if crs_wkt or other.grid else _METRES, name=layer.name, other=other.name))
    return crs_wkt


def warn_of_missing_crs(first: tuple[str, str], second: tuple[str, str], feedback: Feedback) -> None:
    """If only one of two layers, each given as its name and its WKT, has a CRS."""
    for (name, own_wkt), (other, other_wkt) in ((first, second), (second, first)):
        if other_wkt and not own_wkt:
            feedback.warn(tr(_OTHERS_CRS, name=name, other=other))


def centre_metric(box: Box, crs_wkt: str, unit_m: float) -> np.ndarray:
    """The matrix that turns steps on the map into metres, at the centre of `box`."""
    return Ground(crs_wkt, unit_m).metric((box[0] + box[2]) / 2, (box[1] + box[3]) / 2)


def require_overlap(boxes: dict[str, Box]) -> None:
    """Raise unless every two of the named boxes overlap."""
    for (one, first), (other, second) in itertools.combinations(boxes.items(), 2):
        if (np.maximum(first[:2], second[:2]) >= np.minimum(first[2:], second[2:])).any():
            raise InputError(
                tr(
                    "The layers do not overlap: {one} spans {span}, and {other} spans {other_span}. "
                    "Choose layers of the same place, and check that each is assigned its real CRS.",
                    one=one,
                    span=span_of(first),
                    other=other,
                    other_span=span_of(second),
                )
            )
