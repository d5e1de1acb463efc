"""Deciding what became of each building, once both layers are in metres and lined up."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ....feedback import Feedback
from ....io.overlay.shapes import Shapes, each_group
from ..settings import ChangeRules
from ..tags import Change

# Two shapes are the same building if they share this much of the smaller, so a roof links all that it covers.
_LINK_SHARE = 1 / 3
# To be called gone, nearly all of a building's site must have been seen. Other verdicts need half.
_SEEN_TO_BE_GONE = 0.9
_SEEN_TO_BE_JUDGED = 0.5
# Of the tolerance: enough to take in the corners of eaves.
_EAVES = 1.5


@dataclass(frozen=True, eq=False)
class Tags:
    """For each mapped building its change, its main footprint (or -1) and its areas; and the new footprints."""

    changes: list[Change]
    footprint: np.ndarray
    added_m2: np.ndarray
    lost_m2: np.ndarray
    new: np.ndarray
    redrawn: Shapes
    """Today's outline of each changed building, in their order."""

    def numbers(self, change: Change) -> list[int]:
        """Of the mapped buildings with this tag."""
        return [number for number, each in enumerate(self.changes) if each is change]


def tag_changes(
    found: Shapes, mapped: Shapes, regions: Sequence[Shapes], rules: ChangeRules, feedback: Feedback
) -> Tags:
    """Only what lies within every one of the `regions` was seen."""
    quiet = feedback.part(0, 0)
    found_seen = found
    mapped_seen = mapped
    for region in regions:
        found_seen = found_seen.clip(region, quiet)
        mapped_seen = mapped_seen.clip(region, quiet)
    pairs, shared = found.intersections(mapped, feedback.part(0, 0.3))
    is_link = _links(pairs, shared.areas, found, mapped)
    links = pairs[is_link]
    footprint = np.full(len(mapped), -1)
    # Of several footprints, the last stays: the one that shares the most.
    by_share = links[np.argsort(shared.areas[is_link], kind="stable")]
    footprint[by_share[:, 1]] = by_share[:, 0]

    of_linked = pairs[footprint[pairs[:, 1]] >= 0, ::-1]
    losers, lost = mapped_seen.beyond(found, of_linked, rules.tolerance_m, feedback.part(0.3, 0.65))
    lost_m2 = np.bincount(losers, lost.areas, len(mapped))
    of_linked = pairs[np.isin(pairs[:, 0], links[:, 0])]
    roofs, added = found_seen.beyond(mapped, of_linked, rules.tolerance_m, feedback.part(0.65, 1))
    gainers = _gainers(roofs, added, links, mapped, feedback.part(1, 1))
    added_m2 = np.bincount(gainers, added.areas, len(mapped))

    differs = added_m2 + lost_m2 > np.maximum(rules.min_change_m2, rules.min_change_share * mapped.areas)
    seen = mapped_seen.areas / np.maximum(mapped.areas, 1e-12)
    changes = list(map(_verdict, footprint >= 0, differs, seen))
    is_new = (found.areas > 0) & (found_seen.areas >= _SEEN_TO_BE_JUDGED * found.areas)
    is_new[links[:, 0]] = False

    def redrawn() -> Iterator[bytes]:
        """Each changed building's share of its roofs: what lies about its old outline and its extensions."""
        extensions = dict(each_group(gainers))
        for number, own_roofs in each_group(links[:, 1], links[:, 0], feedback.part(1, 1)):
            if changes[number] is Change.CHANGED:
                own = Shapes.from_parts([[mapped.wkb(number), *map(added.wkb, extensions.get(number, []))]], "")
                pieces = found.take(own_roofs).clip(own.hull(_EAVES * rules.tolerance_m), feedback.part(1, 1))
                yield Shapes.from_parts([map(pieces.wkb, range(len(pieces)))], "").wkb(0)

    outlines = Shapes.from_wkb(redrawn(), "", feedback)
    return Tags(changes, footprint, added_m2, lost_m2, np.flatnonzero(is_new), outlines)


def _links(pairs: np.ndarray, shared_m2: np.ndarray, found: Shapes, mapped: Shapes) -> np.ndarray:
    is_link = shared_m2 >= _LINK_SHARE * np.minimum(found.areas[pairs[:, 0]], mapped.areas[pairs[:, 1]])
    for shapes, indices in zip((found, mapped), pairs.T):
        # In a dense block that the layers divide differently, a shape may be well covered by no single other.
        is_covered = np.bincount(indices, shared_m2, len(shapes)) > shapes.areas / 2
        is_link |= is_covered[indices] & ~np.isin(indices, indices[is_link])
    return is_link


def _gainers(roofs: np.ndarray, added: Shapes, links: np.ndarray, mapped: Shapes, feedback: Feedback) -> np.ndarray:
    """An extension belongs to the building that it adjoins, not to all under the same roof, nor to a part of one."""
    gainers = np.zeros(len(roofs), np.intp)
    pieces_by_roof = each_group(roofs, feedback=feedback)
    buildings_by_roof = each_group(*links[np.isin(links[:, 0], roofs)].T)
    for (_, pieces), (_, under) in zip(pieces_by_roof, buildings_by_roof):
        largest_first = sorted(under, key=lambda number: -mapped.areas[number])
        gainers[pieces] = [mapped.nearest(largest_first, added, piece) for piece in pieces]
    return gainers


def _verdict(is_found: bool, differs: bool, seen: float) -> Change:
    if not is_found:
        return Change.GONE if seen >= _SEEN_TO_BE_GONE else Change.OUTSIDE
    if seen < _SEEN_TO_BE_JUDGED:
        return Change.OUTSIDE
    return Change.CHANGED if differs else Change.UNCHANGED
