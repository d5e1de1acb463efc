"""A first run of the network as it is: which blocks to use, the map's shift, and where no label means no building."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ...feedback import Feedback, with_progress
from ...geometry.alignment import accept_shift, overlap_surface
from .blocks import BLOCK_PX, Block, choose_blocks, pixel_indices
from .labels import PlacedMap
from .scoring import buildings_in
from .views import View, Viewer

_MAX_EMPTY_TRIES = 400

# The best overlap must stand this far above the worst, or the map does not show these roofs.
_MIN_CONTRAST = 1.15

_UNSURE_SHARE = 0.15
_ALWAYS_SURE = 0.9
_SURE_M2 = 20.0
_LABELLED_SHARE = 0.2
_WELL_MAPPED_SHARE = 0.7
# In judging how well a window is mapped, the whole map's share counts as much as this many roofs.
_PRIOR_ROOFS = 3
_RIM_M = 2.0
_REACH_M = 40.0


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
    grid = mapped.lattice.grid
    centres = mapped.buildings.centres()
    keys = mapped.lattice.keys(centres)

    def count_visible(key: int) -> int | None:
        feedback.check_cancelled()
        window = mapped.lattice.window(key).intersection(mapped.selection.window(grid))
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


def find_shift_px(pairs: Iterable[tuple[np.ndarray, np.ndarray]], max_shift_px: float) -> np.ndarray | None:
    """The rows down and columns right that move a map onto the roofs; None if the two do not tell.

    `pairs` are windows of the painted map and of the probability of building.
    """
    # A little more, so that a peak at the limit is seen whole.
    reach = math.ceil(max_shift_px) + 4
    surface = np.sum([overlap_surface(mapped, probability, reach) for mapped, probability in pairs], axis=0)
    if surface.max() <= max(_MIN_CONTRAST * surface.min(), 1):
        return None
    return accept_shift(surface, max_shift_px)


@dataclass(frozen=True, eq=False)
class Roofs:
    """The roofs that the network finds in a window. `ids` is an index into the other two arrays."""

    ids: np.ndarray
    confidence: np.ndarray
    """The mean probability; 0 for the ground, and for a shape too small to tell a map's completeness by."""
    is_labelled: np.ndarray

    def is_missing(self, sure: float) -> np.ndarray:
        """For each id, whether the map lacks it though its confidence is `sure` or more."""
        return (self.confidence >= sure) & ~self.is_labelled

    def counts(self, sure: float) -> tuple[int, int]:
        """How many of the sure roofs are on the map, and how many there are."""
        return int(self.is_labelled[self.confidence >= sure].sum()), int((self.confidence >= sure).sum())


def compare_roofs(found: np.ndarray, probability: np.ndarray, mapped: np.ndarray, pixel_m: float) -> Roofs:
    """`found` holds the network's building ids, and `mapped` is true on the map's buildings."""
    ids = found.ravel()
    pixels = np.maximum(np.bincount(ids), 1)
    confidence = np.bincount(ids, probability.ravel()) / pixels * (pixels * pixel_m**2 >= _SURE_M2)
    confidence[0] = 0
    return Roofs(found, confidence, np.bincount(ids, mapped.ravel()) >= _LABELLED_SHARE * pixels)


def usual_confidence(windows: Iterable[Roofs]) -> float:
    """What most mapped roofs reach here. An unmapped shape that reaches it is likelier a roof than a mistake."""
    mapped = np.concatenate([roofs.confidence[roofs.is_labelled & (roofs.confidence > 0)] for roofs in windows])
    return min(float(np.quantile(mapped, _UNSURE_SHARE)), _ALWAYS_SURE) if len(mapped) else _ALWAYS_SURE


def is_well_mapped(labelled: int, roofs: int, share_overall: float) -> bool:
    """Whether the map has most of a window's sure roofs. With few of them, the whole map's share decides."""
    return (labelled + _PRIOR_ROOFS * share_overall) / (roofs + _PRIOR_ROOFS) >= _WELL_MAPPED_SHARE


def shown_ground(mapped: np.ndarray, unlabelled: np.ndarray, pixel_m: float, *, well_mapped: bool) -> np.ndarray:
    """Where the labels show what is there: on them, around them, and not towards a roof that they lack.

    An outline accounts for a narrow rim alone, unless its neighbours are mapped too.

    >>> mapped, unlabelled = np.zeros((2, 1, 9), bool)
    >>> mapped[0, 0] = unlabelled[0, 8] = True
    >>> for well in (False, True):
    ...     print(shown_ground(mapped, unlabelled, 1.0, well_mapped=well).astype(int))
    [[1 1 1 0 0 0 0 0 0]]
    [[1 1 1 1 1 0 0 0 0]]
    """
    if not mapped.any():
        return mapped
    from_label = ndimage.distance_transform_edt(~mapped)
    shown = from_label * pixel_m <= (_REACH_M if well_mapped else _RIM_M)
    return shown & (from_label <= ndimage.distance_transform_edt(~unlabelled)) if unlabelled.any() else shown
