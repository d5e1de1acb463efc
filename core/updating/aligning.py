"""Moving each mapped building onto its roof: first with the whole map, then with its neighbours, then by itself."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ..changes.alignment import overlap_surface, summit
from ..feedback import Feedback
from ..tiles.window import Window
from .evidence import LOG_ODDS, Patch
from .outlines import Outline, paint_outlines

NEIGHBOURHOOD_M = 75.0
# The whole map's shift counts for this many neighbours.
_WHOLE_MAP_VOTES = 3.0
# A roof may lean by this share of its width. To move by all its width, it would have to gain the second share in cover.
_MAX_LEAN_SHARE, _LEAN_COST = 0.35, 0.35
# Only a building that ends up on a roof has leant. Any other would creep towards whatever is near.
_MIN_LEANT_COVER = 0.6
_PROBABILITY = expit(LOG_ODDS)


@dataclass(frozen=True)
class Aligner:
    """Shifts are whole pixels, rows down and columns right, of at most `max_shift_m` at each step."""

    pixel_m: float
    max_shift_m: float

    @property
    def reach_px(self) -> int:
        return math.ceil(self.max_shift_m / self.pixel_m)

    def surfaces(self, outlines: Sequence[Outline], patch: Patch, feedback: Feedback) -> np.ndarray:
        """For each outline and shift, the share of it that lies on roofs. The patch must reach that far around them."""
        side, roofs = 2 * self.reach_px + 1, _PROBABILITY[patch.levels]
        surfaces = np.zeros((len(outlines), side, side), np.float32)
        for surface, outline in zip(surfaces, outlines):
            feedback.check_cancelled()
            around = outline.window.grown(self.reach_px).slices_in(patch.window)
            # At the image's edge, every building would gain by moving inwards.
            if patch.seen[around].all():
                surface[:] = overlap_surface(outline.mask, roofs[around], self.reach_px) / outline.area_px
        return surfaces

    def shifts(
        self, outlines: Sequence[Outline], wanted: np.ndarray, patch: Patch, usual: np.ndarray, feedback: Feedback
    ) -> tuple[np.ndarray, np.ndarray]:
        """For the outlines at the indices `wanted`: the shift of their neighbourhood, and their own.

        `usual` is the mean of `surfaces` over the whole map.
        """
        surfaces = self.surfaces(outlines, patch, feedback)
        centres = np.array([np.add(each.window[:2], each.window[2:]) / 2 for each in outlines]) * self.pixel_m
        local = np.zeros((len(outlines), 2), int)
        for index, centre in enumerate(centres):
            feedback.check_cancelled()
            weights = 1 - ((centres - centre) ** 2).sum(axis=1) / NEIGHBOURHOOD_M**2
            near = np.flatnonzero(weights > 0)
            votes = np.tensordot(weights[near] ** 2, surfaces[near], 1) + _WHOLE_MAP_VOTES * usual
            local[index] = np.rint(summit(votes))
        placed = [outline.moved(shift) for outline, shift in zip(outlines, local)]
        claims = paint_outlines(placed, patch.window)
        own = local[wanted].copy()
        for shift, index in zip(own, wanted.tolist()):
            feedback.check_cancelled()
            shift += self._lean(placed[index], patch, claims)
        return local[wanted], own

    def _lean(self, outline: Outline, patch: Patch, claims: np.ndarray) -> np.ndarray:
        width_px = math.sqrt(outline.area_px)
        reach = min(self.reach_px, int(_MAX_LEAN_SHARE * width_px))
        around = outline.window.grown(reach).slices_in(patch.window)
        if not reach or not patch.seen[around].all():
            return np.zeros(2, int)
        is_free = (claims[around] == 0) | np.pad(outline.mask, reach)
        cover = overlap_surface(outline.mask, _PROBABILITY[patch.levels[around]] * is_free, reach) / outline.area_px
        steps = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1).T
        best = (cover.ravel() - _LEAN_COST * np.hypot(*steps.T) / width_px).argmax()
        return steps[best] * (cover.flat[best] >= _MIN_LEANT_COVER)

    def window_for(self, outlines_window: Window) -> Window:
        """The patch that `shifts` needs."""
        return outlines_window.grown(2 * self.reach_px + 1)
