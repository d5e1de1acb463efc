"""Moving each mapped building onto its roof: first with its neighbours, then by itself."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....feedback import Feedback
from ....geometry.alignment import find_peak, overlap_surface
from ....tiles.window import Window
from ..pixels.evidence import PROBABILITY, Evidence, EvidenceTile
from ..pixels.outlines import UNMAPPED, Outline, paint_mask
from .map_pixels import MapPixels

NEIGHBOURHOOD_M = 75.0
# The whole map's shift counts for this many neighbours.
_WHOLE_MAP_VOTES = 3.0
# Where too few buildings stand to tell, the map stays: a metre must gain this much cover, summed over all of them.
_SHIFT_COST_PER_M = 0.03
# A roof may lean by this share of its width.
_MAX_LEAN_SHARE = 0.35
# To move by all its width, it would have to gain this share in cover.
_LEAN_COST = 0.35
# Only a building that ends up on a roof has leant. Any other would creep towards whatever is near.
_MIN_LEANT_COVER = 0.6


@dataclass(frozen=True, eq=False)
class AlignedMap:
    """For each building, the rows down and columns right that move its neighbourhood, and itself, onto the image.

    They come on top of the shift of all the `pixels`.
    """

    pixels: MapPixels
    local_px: np.ndarray
    own_px: np.ndarray
    reach_px: int
    """No building moves farther."""

    def outlines(self, window: Window) -> list[Outline]:
        """The buildings in and near `window`, each on its roof."""
        moved = (each.moved(self.own_px[each.number]) for each in self.pixels.outlines(window.grown(self.reach_px)))
        return [each for each in moved if each.window.intersection(window).size]

    def middle_of(self, outline: Outline) -> np.ndarray:
        """The row and column of a new roof's middle; for a mapped building, of its middle before it was moved."""
        is_new = outline.number == UNMAPPED
        return outline.centre if is_new else outline.centre - self.own_px[outline.number] - self.pixels.shift_px


@dataclass(frozen=True, eq=False)
class Aligner:
    pixels: MapPixels
    evidence: Evidence
    max_shift_m: float
    feedback: Feedback

    @property
    def reach_px(self) -> int:
        return math.ceil(self.max_shift_m / self.evidence.pixel_m)

    def votes(self, core: Window) -> tuple[np.ndarray, int]:
        """For each shift, the summed shares that a tile's buildings have on roofs; and how many of them could tell."""
        window = core.grown(self.reach_px + 1)
        surfaces = self._surfaces(self.pixels.outlines(core), self.evidence.read(window))
        return surfaces.sum(axis=0), int(surfaces.any(axis=(1, 2)).sum())

    def shifts(self, core: Window, *, usual: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The numbers of the buildings centred in `core`, the shifts of their neighbourhoods, and their own.

        `usual` is the mean vote of a building over the whole map.
        """
        numbers = self.pixels.centred_in(core)
        if not len(numbers):
            return numbers, np.zeros((0, 2), int), np.zeros((0, 2), int)
        window = self.pixels.window_around(numbers, core).grown(round(NEIGHBOURHOOD_M / self.evidence.pixel_m))
        outlines = self.pixels.outlines(window)
        tile = self.evidence.read(window.grown(2 * self.reach_px + 1))
        local = self._local_shifts(outlines, tile, usual)
        placed = [outline.moved(shift) for outline, shift in zip(outlines, local)]
        is_claimed = paint_mask(placed, tile.window)
        all_numbers = np.array([each.number for each in outlines], int)
        own = np.flatnonzero(np.isin(all_numbers, numbers))
        leans = np.array([self._lean(placed[index], tile, is_claimed) for index in own], int).reshape(-1, 2)
        return all_numbers[own], local[own], local[own] + leans

    def _local_shifts(self, outlines: Sequence[Outline], tile: EvidenceTile, usual: np.ndarray) -> np.ndarray:
        surfaces = self._surfaces(outlines, tile)
        centres_m = np.array([each.centre for each in outlines]) * self.evidence.pixel_m
        steps_m = np.arange(-self.reach_px, self.reach_px + 1) * self.evidence.pixel_m
        prior = _WHOLE_MAP_VOTES * usual - _SHIFT_COST_PER_M * np.hypot(steps_m, steps_m[:, None])
        shifts = np.zeros((len(outlines), 2), int)
        for shift, centre_m in zip(shifts, centres_m):
            self.feedback.check_cancelled()
            nearness = 1 - ((centres_m - centre_m) ** 2).sum(axis=1) / NEIGHBOURHOOD_M**2
            near = np.flatnonzero(nearness > 0)
            votes = np.einsum("b,brc->rc", nearness[near] ** 2, surfaces[near])
            shift[:] = np.rint(find_peak(votes + prior))
        return shifts

    def _surfaces(self, outlines: Sequence[Outline], tile: EvidenceTile) -> np.ndarray:
        side = 2 * self.reach_px + 1
        surfaces = np.zeros((len(outlines), side, side), np.float32)
        for surface, outline in zip(surfaces, outlines):
            self.feedback.check_cancelled()
            around = outline.window.grown(self.reach_px).slices_in(tile.window)
            # At the image's edge, every building would gain by moving inwards.
            if tile.seen[around].all():
                roofs = PROBABILITY[tile.levels[around]]
                surface[:] = overlap_surface(outline.mask, roofs, self.reach_px) / outline.area_px
        return surfaces

    def _lean(self, outline: Outline, tile: EvidenceTile, is_claimed: np.ndarray) -> np.ndarray:
        self.feedback.check_cancelled()
        width_px = math.sqrt(outline.area_px)
        reach = min(self.reach_px, int(_MAX_LEAN_SHARE * width_px))
        around = outline.window.grown(reach).slices_in(tile.window)
        if not reach or not tile.seen[around].all():
            return np.zeros(2, int)
        is_free = ~is_claimed[around] | np.pad(outline.mask, reach)
        cover = overlap_surface(outline.mask, PROBABILITY[tile.levels[around]] * is_free, reach) / outline.area_px
        steps = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1).T
        best = (cover.ravel() - _LEAN_COST * np.hypot(*steps.T) / width_px).argmax()
        return steps[best] * (cover.flat[best] >= _MIN_LEANT_COVER)
