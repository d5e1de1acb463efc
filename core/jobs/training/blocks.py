"""The squares of ground that are learned from, and those that are kept back for the verdict."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Callable

import numpy as np

from ...errors import InputError
from ...io.grid import Grid
from ...runtime.translation import tr
from ...tiles.window import Window

BLOCK_PX = 192
"""One window of the network shows a whole block with its surroundings, at any pixel size that is tried."""

MIN_BUILDINGS = 20
_KEPT_SHARE = 0.2
_MAX_KEPT_SHARE = 0.35
_MAX_EMPTY_SHARE = 0.25
# Beyond this many buildings, a block is no likelier to be chosen, so that the outskirts have their say.
_FULL_BLOCK = 8


class TooFewBuildingsError(InputError):
    """The map has too little on the image to learn from and to check the result on."""


def pixel_centres(grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """A row of x and a column of y, which broadcast to the shape of a north-up grid."""
    left, width, _, top, _, height = grid.transform
    rows, columns = np.ogrid[: grid.shape[0], : grid.shape[1]]
    return left + width * (columns + 0.5), top + height * (rows + 0.5)


def pixel_indices(grid: Grid, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The row of each y and the column of each x on a north-up grid; -1 beyond it, and for NaN."""
    left, width, _, top, _, height = grid.transform
    places = zip(((y - top) / height, (x - left) / width), grid.shape)
    rows, columns = (np.where((place >= 0) & (place < side), place, -1).astype(np.int64) for place, side in places)
    return rows, columns


@dataclass(frozen=True)
class Block:
    """`key` is its number in the `Lattice`. `buildings` counts those that have their centre in it, on imagery."""

    key: int
    buildings: int
    is_kept_back: bool = False


@dataclass(frozen=True)
class Lattice:
    """Numbers the blocks of a north-up grid, row by row. They are the same ground at whatever size it is read."""

    grid: Grid

    @property
    def _across(self) -> int:
        return -(-self.grid.shape[1] // BLOCK_PX)

    def keys(self, xy: np.ndarray) -> np.ndarray:
        """The blocks of map coordinates shaped (n, 2); -1 beyond the grid."""
        return self._keys(*pixel_indices(self.grid, *xy.T))

    def keys_on(self, grid: Grid) -> np.ndarray:
        """The block of each pixel of another north-up grid; -1 beyond this one."""
        return self._keys(*pixel_indices(self.grid, *pixel_centres(grid)))

    def _keys(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return np.where((rows >= 0) & (columns >= 0), rows // BLOCK_PX * self._across + columns // BLOCK_PX, -1)

    def window(self, key: int) -> Window:
        """A whole square, which may reach beyond the grid."""
        top, left = (BLOCK_PX * index for index in divmod(key, self._across))
        return Window(top, left, top + BLOCK_PX, left + BLOCK_PX)

    def centre(self, key: int) -> np.ndarray:
        """In map coordinates, shaped (1, 2)."""
        window = self.window(key)
        return self.grid.to_map(np.array([[window.left, window.top]]) + BLOCK_PX / 2)


def count_buildings(blocks: Iterable[Block]) -> int:
    """In all of them together."""
    return sum(block.buildings for block in blocks)


def fullest(blocks: Iterable[Block]) -> list[Block]:
    """Those with the most buildings first."""
    return sorted(blocks, key=lambda block: -block.buildings)


def _chance(key: int) -> float:
    """A fixed number from 0 to 1 for each block, so that a few more buildings do not deal all blocks anew."""
    return float(np.random.default_rng(key).random())


def choose_blocks(
    building_keys: np.ndarray, empty_keys: Iterable[int], count_visible: Callable[[int], int | None], limit: int
) -> list[Block]:
    """At most `limit` blocks, some of them kept back.

    `building_keys` gives each building's block, and `empty_keys` are blocks that may teach what is no building.
    `count_visible` tells how many of a block's buildings lie on imagery, or None if the block has no imagery.
    """
    keys, counts = np.unique(building_keys[building_keys >= 0], return_counts=True)
    # A sample without replacement, weighted by the number of buildings (Efraimidis & Spirakis 2006).
    order = np.argsort(-(np.random.default_rng(0).random(len(keys)) ** (1 / np.minimum(counts, _FULL_BLOCK))))
    built: list[Block] = []
    for key in keys[order].tolist():
        if len(built) >= limit and count_buildings(built) >= MIN_BUILDINGS:
            break
        if visible := count_visible(key):
            built.append(Block(key, visible))
    _require_enough(built)
    empty: list[Block] = []
    with_buildings = set(keys.tolist())
    for key in empty_keys:
        if len(empty) >= _MAX_EMPTY_SHARE * len(built):
            break
        if key not in with_buildings and count_visible(key) is not None:
            empty.append(Block(key, 0, is_kept_back=len(empty) % round(1 / _KEPT_SHARE) == 1))
    return sorted(_keep_some_back(built) + empty, key=lambda block: block.key)


def _require_enough(built: Sequence[Block]) -> None:
    count = count_buildings(built)
    if count < MIN_BUILDINGS:
        raise TooFewBuildingsError(
            tr(
                "The map has {count} buildings on the image, and learning needs at least {needed}. "
                "Map {more} more; a hundred or more give a better model.",
                count=count,
                needed=MIN_BUILDINGS,
                more=MIN_BUILDINGS - count,
            )
        )
    if len(built) < 2:
        raise TooFewBuildingsError(
            tr(
                "All {count} buildings lie in one block, so that none can be kept back to check the model on. "
                "Map at least 5 more, over 100 m away from them.",
                count=count,
            )
        )


def _keep_some_back(built: Sequence[Block]) -> list[Block]:
    """Mark blocks that hold about a fifth of the buildings; at least one block, and never all."""
    total = count_buildings(built)
    count = 0
    kept = set()
    for block in sorted(built, key=lambda block: _chance(block.key)):
        if count < _KEPT_SHARE * total and count + block.buildings <= _MAX_KEPT_SHARE * total:
            count += block.buildings
            kept.add(block.key)
    kept = kept or {min(built, key=lambda block: block.buildings).key}
    return [replace(block, is_kept_back=block.key in kept) for block in built]
