"""One pass over the grid, tile by tile, that counts pixels by class, by boundary band and by building."""

from __future__ import annotations

import numpy as np

from ...features.morphology import dilate_by
from ...feedback import Feedback, with_progress
from ...io.raster.writer import BLOCK_PX, Write
from ...reports.pictures import GROUND, NOT_ASSESSED, Overview, error_classes
from ...tiles.window import Window
from .frame import Frame
from .matching import Overlaps, Side


def disc(radii_px: tuple[int, int]) -> np.ndarray:
    """An elliptical footprint with these radii, down and across."""
    down, across = radii_px
    rows, columns = np.ogrid[-down : down + 1, -across : across + 1]
    return ((rows * across) ** 2 + (columns * down) ** 2 <= (down * across) ** 2).astype(np.uint8)


class Tally:
    """Attributes that come in pairs hold the result's, then the reference's."""

    def __init__(self, frame: Frame, boundary_m: float) -> None:
        self._frame = frame
        self._layers = (frame.result.shapes, frame.reference.shapes)
        down, across = (max(1, round(boundary_m / side_m)) for side_m in frame.grid.pixel_sides_m())
        self._halo_px, self._reach = max(down, across), disc((down, across))
        self._pixels = [np.zeros(len(shapes), np.int64) for shapes in self._layers]
        self._pair_keys, self._pair_pixels = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
        self.matrix = np.zeros((2, 2), np.int64)
        self.band_matrix = np.zeros((2, 2), np.int64)
        box = frame.grid.box(frame.grid.bounds.grown(1))
        self.is_cut = [
            ((each.boxes[:, :2] < box[:2]) | (each.boxes[:, 2:] > box[2:])).any(axis=1) for each in self._layers
        ]
        """Whether a building reaches beyond what is assessed."""

    def run(self, overview: Overview, write: Write | None, feedback: Feedback) -> None:
        """Count every tile, and give its error classes to `overview` and `write`."""
        grid = self._frame.grid
        for core in with_progress(grid.bounds.tiles(BLOCK_PX), feedback, total=grid.bounds.tile_count(BLOCK_PX)):
            box = grid.box(core.grown(self._halo_px))
            classes = self._count(core, [shapes.near(box) for shapes in (*self._layers, *self._frame.regions)])
            overview.add(core, classes)
            if write:
                write(core, classes)

    def _count(self, core: Window, near: list[np.ndarray]) -> np.ndarray:
        """Add one tile, given the indices of the shapes near it, and return its error classes."""
        if not all(map(len, near[2:])):
            return np.broadcast_to(np.uint8(NOT_ASSESSED.value), core.shape)
        if not any(map(len, near)):
            self.matrix[0, 0] += core.size
            return np.broadcast_to(np.uint8(GROUND.value), core.shape)
        window = core.grown(self._halo_px)
        if self._frame.is_raster:
            # From the raster's own origin, a wall through pixel centres falls to the same side as in other tools.
            window = window.intersection(self._frame.grid.bounds)
        grid, inner = self._frame.grid.part(window), core.slices_in(window)
        valid = np.ones(window.shape, bool)
        for region, indices in zip(self._frame.regions, near[2:]):
            valid &= region.paint(grid, indices) > 0
        numbers = [shapes.paint(grid, indices) for shapes, indices in zip(self._layers, near)]
        if not valid.all():
            for is_cut, painted, indices in zip(self.is_cut, numbers, near):
                is_cut[indices[np.unique(painted[~valid & (painted > 0)]) - 1]] = True
                painted[~valid] = 0
        masks = [painted > 0 for painted in numbers]
        bands = [mask & dilate_by(valid & ~mask, self._reach) for mask in masks]  # No data is not ground.
        assessed = np.count_nonzero(valid[inner])
        self.matrix += _two_by_two(masks[0][inner], masks[1][inner], assessed)
        self.band_matrix += _two_by_two(bands[0][inner], bands[1][inner], assessed)
        if self._frame.is_raster:
            self._count_buildings(numbers[0][inner], numbers[1][inner], near)
        return error_classes(masks[0][inner], masks[1][inner], valid[inner])

    def _count_buildings(self, result: np.ndarray, reference: np.ndarray, near: list[np.ndarray]) -> None:
        for pixels, painted, indices in zip(self._pixels, (result, reference), near):
            pixels[indices] += np.bincount(painted[painted > 0], minlength=len(indices) + 1)[1:]
        both = (result > 0) & (reference > 0)
        keys = near[0][result[both] - 1].astype(np.int64) * len(self._layers[1]) + near[1][reference[both] - 1]
        keys, counts = np.unique(keys, return_counts=True)
        self._pair_keys.append(keys)
        self._pair_pixels.append(counts)

    def overlaps(self, pixel_m2: float) -> Overlaps:
        """The buildings' areas and overlaps as counted in pixels, which is done where either layer is a raster."""
        keys, which = np.unique(np.concatenate(self._pair_keys), return_inverse=True)
        shared = np.bincount(which, np.concatenate(self._pair_pixels), len(keys))
        pairs = np.column_stack(np.divmod(keys, len(self._layers[1]))).astype(np.intp)
        result, reference = (
            Side(pixels * pixel_m2, np.bincount(indices, shared, len(pixels)) * pixel_m2)
            for pixels, indices in zip(self._pixels, pairs.T)
        )
        return Overlaps(result, reference, pairs, shared * pixel_m2)


def _two_by_two(result: np.ndarray, reference: np.ndarray, total: int) -> np.ndarray:
    """The confusion matrix of two masks that are false wherever the `total` assessed pixels are not."""
    both = np.count_nonzero(result & reference)
    false, missed = np.count_nonzero(result) - both, np.count_nonzero(reference) - both
    return np.array([[total - both - false - missed, missed], [false, both]])
