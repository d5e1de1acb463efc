"""A first run of the network as it is: which blocks to use, and what to make of the map."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...feedback import Feedback, with_progress
from .blocks import BLOCK_PX, Block, choose_blocks, pixel_indices
from .labels import PlacedMap
from .map_quality import Roofs, compare_roofs, find_shift_px, is_well_mapped, shown_ground, usual_confidence
from .scoring import buildings_in
from .views import View, Viewer

_MAX_EMPTY_TRIES = 400


@dataclass(frozen=True)
class MapFindings:
    """What was found out about the map."""

    shift_m: tuple[float, float] | None
    """East and north, from the map to the roofs. None if it could not be told, or was not looked for."""
    shift_is_unclear: bool
    missing_roofs: int
    """Roofs that the network is sure of and the map lacks, outside the area that is said to be complete."""
    sparse_blocks: int
    """Blocks that lack so many roofs that only the mapped ones and their rims are learned from."""


def find_blocks(mapped: PlacedMap, viewer: Viewer, feedback: Feedback, *, limit: int) -> list[Block]:
    """At most `limit` blocks with mapped buildings, and some without from the complete area."""
    lattice = mapped.lattice
    grid = mapped.lattice.grid
    centres = mapped.buildings.centres()
    keys = lattice.keys(centres)

    def count_visible(key: int) -> int | None:
        feedback.check_cancelled()
        window = lattice.window(key).intersection(mapped.selection.window(grid))
        if not window.size:
            return None
        usable = viewer.imagery.read(window).valid & mapped.selection.covers(grid, window)
        if not usable.any():
            return None
        return int(np.pad(usable, (0, 1))[pixel_indices(grid.part(window), *centres[keys == key].T)].sum())

    return choose_blocks(keys, _complete_blocks(mapped, feedback), count_visible, limit)


def _complete_blocks(mapped: PlacedMap, feedback: Feedback) -> Iterator[int]:
    """Blocks of which the complete area covers a quarter or more, in a fixed random order."""
    area = mapped.complete_area
    lattice = mapped.lattice
    if area is None:
        return
    rng = np.random.default_rng(0)
    seen = set()
    boxes = np.clip(area.boxes[area.areas > 0], lattice.grid.box()[:2] * 2, lattice.grid.box()[2:] * 2)
    sizes = np.prod(boxes[:, 2:] - boxes[:, :2], axis=1)
    if not sizes.sum():
        return
    boxes = rng.choice(boxes, _MAX_EMPTY_TRIES, p=sizes / sizes.sum())
    for key in lattice.keys(rng.uniform(boxes[:, :2], boxes[:, 2:])).tolist():
        feedback.check_cancelled()
        if key >= 0 and key not in seen:
            seen.add(key)
            part = lattice.grid.part(lattice.window(key))
            if np.count_nonzero(area.paint(part, area.near(part.box()))) >= BLOCK_PX**2 / 4:
                yield key


def check_map(
    mapped: PlacedMap, views: Sequence[View], feedback: Feedback, *, threshold: float, max_shift_m: float
) -> tuple[PlacedMap, MapFindings]:
    """The map with its shift and the ground that it accounts for. `views` are on the lattice's own grid."""
    pixel_m = views[0].pixel_m
    shift_m = None
    pairs = (
        (_in_block(mapped.building_ids(view) > 0) & view.valid, view.first_answer()[0] * view.valid)
        for view in with_progress(views, feedback.part(0, 0.3))
    )
    shift_px = find_shift_px(pairs, max_shift_m / pixel_m) if max_shift_m else None
    if shift_px is not None:
        down, right = shift_px.tolist()
        shift_m = (right * pixel_m, 0.0 - down * pixel_m)
        mapped = replace(mapped, shift=tuple((np.array([right, down]) @ mapped.lattice.grid.axes).tolist()))

    compared = [_roofs_in(view, mapped, threshold) for view in with_progress(views, feedback.part(0.3, 0.7))]
    sure = usual_confidence(compared)
    labelled, total = np.sum([roofs.counts(sure) for roofs in compared], axis=0).tolist()
    shown = {}
    missing = 0
    sparse = 0
    for view, roofs in zip(with_progress(views, feedback.part(0.7, 1)), compared):
        painted = mapped.building_ids(view) > 0
        is_missing = roofs.is_missing(sure)
        well_mapped = is_well_mapped(*roofs.counts(sure), labelled / (total + 1))
        ground = shown_ground(painted, is_missing[roofs.ids] & ~painted, pixel_m, well_mapped=well_mapped)
        shown[view.block.key] = view.grid, ground
        undeclared = _in_block(view.valid) & ~mapped.complete_on(view)
        is_own = 2 * np.bincount(roofs.ids.ravel(), undeclared.ravel()) > np.bincount(roofs.ids.ravel())
        missing += int((is_missing & is_own).sum())
        sparse += bool(not well_mapped and view.block.buildings and undeclared.any())
    return replace(mapped, shown=shown), MapFindings(shift_m, bool(max_shift_m) and shift_m is None, missing, sparse)


def _roofs_in(view: View, mapped: PlacedMap, threshold: float) -> Roofs:
    answer = view.first_answer()
    found = buildings_in(view, answer, threshold) * mapped.usable(view)
    return compare_roofs(found, answer[0], mapped.building_ids(view) > 0, view.pixel_m)


def _in_block(mask: np.ndarray) -> np.ndarray:
    """A view's mask without the surroundings of its block, which belong to other blocks."""
    rim = (len(mask) - BLOCK_PX) // 2
    return np.pad(mask[rim:-rim, rim:-rim], rim)
