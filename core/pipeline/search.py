"""Whole buildings for an extent or an area of interest: where to look for them, and which of them belong to it.

A building belongs to the area that holds its middle, so that adjoining areas give it once. The first pass covers the
area and a margin. Around a building that reaches beyond what was searched, a further pass looks farther.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..footprints.joining import Patch
from ..io.grid import Grid
from ..io.vector.selection import Selection
from ..tiles.coverage import Coverage, Tiles
from ..tiles.window import Window

# Enough for a house, so that most runs take one pass.
_MARGIN_M = 25


@dataclass(frozen=True, eq=False)
class Search:
    """One pass. `near` is around the selected pixels, and `passes` are the tiles of all so far, with this one last.

    The method works in blocks of `block_px`, whose outer `blend_px` depend on the next block too.
    """

    selection: Selection
    grid: Grid
    near: Coverage
    tile_px: int
    block_px: int
    blend_px: int
    passes: tuple[Tiles, ...] = ()

    def further(self, cut: Sequence[Window]) -> Search:
        """The pass around buildings that this one cut. Each time their surroundings are as wide again as they are."""
        return self.over(Coverage([box.grown(max(box.shape)) for box in cut]))

    def over(self, coverage: Coverage) -> Search:
        """The next pass, over these boxes and a margin."""
        wanted = coverage.grown(self._margin_px)
        # All that these blocks give as a run on the whole image would.
        blocks = wanted.around(self.grid.bounds.grown(self.block_px)).snapped(self.block_px)
        window = blocks.grown(-self.blend_px).intersection(self.grid.bounds)
        return replace(self, passes=(*self.passes, wanted.tiles(window, self.tile_px)))

    @property
    def least_cut_px(self) -> int:
        """A building that touches the selection, and that a pass cuts, has at least so many pixels in that pass."""
        return self._margin_px - self.blend_px

    @property
    def _margin_px(self) -> int:
        return max(round(_MARGIN_M / self.grid.pixel_m()), 2 * self.blend_px, 1)

    def is_due(self, patch: Patch) -> bool:
        """Whether it may reach into the selection, and no earlier pass had all of it."""
        return self.near.touches(patch.window) and not any(self._holds(tiles, patch) for tiles in self.passes[:-1])

    def is_cut(self, patch: Patch) -> bool:
        """Whether it may go on beyond this pass's tiles."""
        return not self._holds(self.passes[-1], patch)

    def owned(self, patches: Sequence[Patch]) -> set[Patch]:
        """Those of these whole buildings that belong to the selection."""
        middles = np.array([patch.middle() for patch in patches])
        return set(itertools.compress(patches, self.selection.holds(self.grid, middles))) if patches else set()

    def _holds(self, tiles: Tiles, patch: Patch) -> bool:
        return tiles.cover(patch.window.grown(1).intersection(self.grid.bounds))
