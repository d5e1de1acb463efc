"""Turn traced outlines into drawn ones: straight walls, square corners, common walls kept."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ...geometry.polygons import Polygon
from .settings import Mode, RegularizeSettings, reach_m
from .steps import redraw

__all__ = ["Mode", "RegularizeSettings", "Regularized", "reach_m", "regularize"]


class Regularized(NamedTuple):
    """`regular` is false where no shape of the chosen mode fits, and the polygon is only simplified."""

    polygon: Polygon
    regular: bool


def regularize(
    polygons: Sequence[Polygon], settings: RegularizeSettings, *, are_apart: bool = False
) -> list[Regularized]:
    """Redraw valid polygons, given in metres, and return them in the same order.

    No point of an outline, old or new, lies farther than the tolerance from the other. The results are valid,
    keep their holes and common walls, and overlap only where they did before. Outer rings run anticlockwise.
    Each depends only on the polygons linked to it within `reach_m`, and not on their order.
    `are_apart` promises that no two overlap, which saves looking for those that do.
    """
    return [Regularized(*each) for each in redraw(polygons, settings, are_apart=are_apart)]
