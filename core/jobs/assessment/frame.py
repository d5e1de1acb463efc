"""Where two layers are compared: on which grid, and on which part of it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...feedback import Feedback
from ...io.grid import Box, Grid, box_around
from ...io.overlay.buildings import Buildings
from ...io.overlay.pairing import centre_metric, in_common_crs, require_overlap
from ...io.overlay.shapes import Shapes
from ...io.vector.reprojection import VAST_M, unit_m
from ...runtime.translation import tr, translatable
from .rules import Rules

_MAX_PIXELS = 2e12
_FALSE_BEYOND = translatable(
    "{count:,} of the {total:,} buildings of {wider} lie beyond the extent of {narrower} and count as false. "
    "If it covers less ground, give that ground as the area of interest (AOI)."
)
_MISSED_BEYOND = translatable(
    "{count:,} of the {total:,} buildings of {wider} lie beyond the extent of {narrower} and count as missed. "
    "If it covers less ground, give that ground as the area of interest (AOI)."
)


@dataclass(frozen=True, eq=False)
class Frame:
    """Both layers in the CRS of `grid`. Only what lies within every one of the `regions` is assessed."""

    result: Buildings
    reference: Buildings
    grid: Grid
    regions: list[Shapes]
    aoi: Shapes | None
    notes: list[str]
    """What the reader of the figures should be warned of."""

    @property
    def is_raster(self) -> bool:
        """Whether either layer is a raster, so that overlaps are counted in pixels."""
        return bool(self.result.grid or self.reference.grid)

    def is_next_door(self, shapes: Shapes, feedback: Feedback) -> np.ndarray | bool:
        """Which lie mostly outside the area of interest. Extraction leaves those to the neighbouring area."""
        return self.aoi is not None and shapes.clip(self.aoi, feedback).areas < shapes.areas / 2

    def metric(self) -> np.ndarray:
        """The matrix that turns steps on the map into metres, at the grid's centre."""
        return centre_metric(self.grid.box(), self.grid.crs_wkt, self.grid.unit_m)


def frame_of(result: Buildings, reference: Buildings, aoi: Shapes | None, rules: Rules, feedback: Feedback) -> Frame:
    """A raster reference sets the grid, else a raster result. Two polygon layers get one over both."""
    if not reference.shapes.box:
        raise InputError(
            tr("The reference {name} is empty: it has no buildings. Choose one that has.", name=reference.name)
        )
    if result.grid and not reference.grid:
        result, reference = in_common_crs(result, reference, feedback.part(0, 0))
        first = result
    else:
        reference, result = in_common_crs(reference, result, feedback.part(0, 0))
        first = reference
    crs_wkt = first.shapes.crs_wkt
    is_vast = aoi is not None and _is_vast(aoi)
    aoi = None if aoi is None else aoi.to_crs(crs_wkt, near=first.extent, name=tr("the area of interest"))
    regions = [region for region in (result.region, reference.region, aoi) if region is not None]
    named = {
        tr("the result {name}", name=result.name): result,
        tr("the reference {name}", name=reference.name): reference,
    }
    extents = {name: box for name, layer in named.items() if (box := layer.extent)}
    if aoi is None or not aoi.box:
        require_overlap(extents)
    else:
        # Within an area that the user drew, two sets of buildings may rightly lie apart.
        for name, extent in extents.items():
            require_overlap({name: extent, tr("the area of interest"): aoi.box})
    limits = np.array([region.box for region in regions])
    if regions:
        box = (*limits[:, :2].max(axis=0).tolist(), *limits[:, 2:].min(axis=0).tolist())
        if box[0] >= box[2] or box[1] >= box[3]:
            require_overlap(extents)
    else:
        box = box_around(np.reshape(list(extents.values()), (-1, 2)))
    if is_vast and not first.grid:
        # Of an area such as a continent, the ground far from every building would only be counted as true.
        around = box_around(np.reshape(list(extents.values()), (-1, 2)))
        box = (*np.maximum(box[:2], around[:2]).tolist(), *np.minimum(box[2:], around[2:]).tolist())
    grid = first.grid.part(first.grid.window(box)) if first.grid else _polygon_grid(box, crs_wkt, rules.cell_m)
    notes = [] if aoi is not None else _coverage_notes(result, reference, box)
    return Frame(result, reference, replace(grid, crs_wkt=crs_wkt), regions, aoi, notes)


def _is_vast(area: Shapes) -> bool:
    return area.box is not None and math.dist(area.box[:2], area.box[2:]) * unit_m(area.crs_wkt) > VAST_M


def _polygon_grid(box: Box, crs_wkt: str, cell_m: float) -> Grid:
    xmin, ymin, xmax, ymax = box
    whole = Grid((xmin, xmax - xmin, 0.0, ymax, 0.0, ymin - ymax), (1, 1), crs_wkt)
    grid = whole.north_up(box, cell_m)
    if grid.bounds.size > _MAX_PIXELS:
        height_km, width_km = np.divide(whole.pixel_sides_m(), 1000)
        raise InputError(
            tr(
                "The layers span {width:,.0f} by {height:,.0f} km, too much for pixels of {pixel:g} m. "
                "Look for stray polygons, give an area of interest (AOI), or raise CELL_SIZE.",
                width=width_km,
                height=height_km,
                pixel=cell_m,
            )
        )
    return grid


def _coverage_notes(result: Buildings, reference: Buildings, box: Box) -> list[str]:
    """Polygons do not say how far they were mapped. Warn where the other layer goes on far beyond them."""
    notes = []
    for layer, other, note in ((reference, result, _FALSE_BEYOND), (result, reference, _MISSED_BEYOND)):
        if layer.region is not None or not layer.shapes.box:
            continue
        assessed = other.shapes.near(box)
        beyond = len(assessed) - len(np.intersect1d(other.shapes.near(layer.shapes.box), assessed))
        if beyond > len(assessed) / 4:
            notes.append(tr(note, count=beyond, total=len(assessed), wider=other.name, narrower=layer.name))
    return notes
