"""A raster's straight line segments as features, tile by tile."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..feedback import Feedback
from ..geometry.wkb import line_wkb
from ..io.grid import Grid
from ..io.raster.imagery import Imagery
from ..methods.lines.seams import stitch
from ..methods.lines.segments import SegmentFinder
from ..tiles.window import Window
from .run import RasterRequest, list_tiles
from .runner import add_halo

FIELDS = {"id": int, "length_m": float, "orientation_deg": float}


def line_rows(
    request: RasterRequest, imagery: Imagery, window: Window, finder: SegmentFinder, feedback: Feedback
) -> Iterator[tuple[bytes, list[float]]]:
    """Each segment as WKB in the image's CRS, with its values in the order of FIELDS."""

    def find(core: Window) -> tuple[Window, np.ndarray]:
        tile = imagery.read(add_halo(core, finder.halo_px))
        wanted = tile.valid & request.selection.covers(imagery.grid, tile.window)
        if not wanted.any():
            return core, np.empty((0, 4))
        return core, finder.find(finder.enhance(tile), wanted) + (tile.window.left, tile.window.top) * 2

    tiles = request.runner.map_tiles(find, list_tiles(request, imagery), feedback)
    rows = (row for segments in stitch(tiles, window) if len(segments) for row in _measured(segments, imagery.grid))
    return ((wkb, [number, *values]) for number, (wkb, values) in enumerate(rows, 1))


def _measured(segments: np.ndarray, grid: Grid) -> Iterator[tuple[bytes, list[float]]]:
    starts = grid.to_map(segments[:, :2])
    ends = grid.to_map(segments[:, 2:])
    east, north = ((ends - starts) @ grid.ground().metric(*starts.mean(axis=0))).T
    values = np.column_stack([np.hypot(east, north).round(2), np.degrees(np.arctan2(east, north)).round(1) % 180])
    for points, own in zip(np.stack([starts, ends], axis=1), values.round(2).tolist()):
        yield line_wkb(points), own
