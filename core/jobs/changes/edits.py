"""From a reviewed layer of changes to the edits that its map needs."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...feedback import Feedback, with_progress
from ...geometry.wkb import POLYGON, dimensions_of, multipolygon_wkb, type_of
from ...io.overlay.shapes import Shapes
from ...io.vector.repair import copy_z_and_m, overlaying, polygon_parts
from ...io.vector.reprojection import Reprojector
from ...io.vector.rows import Feature, Features, as_number
from ...io.vector.schemas import new_building_values
from ...runtime.translation import tr
from .proposals import is_unedited, outline_digest, outline_digest_in
from .tags import ACCEPTED, APPLIED, REJECTED, Change

_NEEDED_FIELDS = ("change", "review", "map_id", "map_check")
_EDITABLE = {change.value: change for change in (Change.NEW, Change.GONE, Change.CHANGED)}
# Two outlines that share this much of the larger are one building.
_SAME_BUILDING = 0.5


@dataclass(frozen=True)
class Edit:
    """Add a feature (NEW), delete the feature `map_id` (GONE), or give it another outline (CHANGED)."""

    change: Change
    change_id: int
    """Of the feature in the layer of changes."""
    map_id: int | None
    wkb: bytes
    """In the map's CRS. Empty for a deletion."""
    values: Mapping[int, Any] = field(default_factory=dict)
    """Of a new building, by the position of the map's field: what the reviewer entered, or the schema asks for."""
    old_wkb: bytes = b""
    """Tells features apart in a file whose ids repeat."""


class _Accepted(NamedTuple):
    change: Change
    record: Feature
    map_id: float
    check: str


def plan_edits(changes: Features, mapped: Features, feedback: Feedback) -> list[Edit]:
    """The edits that the changes marked `accepted` ask for. Raises unless `mapped` is the map that was compared."""
    accepted, compared = _read_review(changes, feedback)
    wanted = {outline_digest_in(each.check) for each in accepted}
    candidates = _find_again(mapped, compared, wanted, changes.name, feedback)
    reprojector = Reprojector(changes.crs_wkt, mapped.crs_wkt, changes.name)
    carried = _carried_fields(changes, mapped)
    defaults = dict(enumerate(new_building_values(mapped.fields)))
    edits = []
    edited: dict[tuple[int, bytes], Change] = {}
    for each in accepted:
        outline = b"" if each.change is Change.GONE else _outline_of(each.record, reprojector, changes.name)
        if each.change is Change.NEW:
            typed = {place: each.record.values[source] for place, source in carried.items()}
            values = {place: value for place, value in [*defaults.items(), *typed.items()] if value not in (None, "")}
            edits.append(Edit(Change.NEW, each.record.id, None, outline, values))
            continue
        target = _target_of(each, candidates, mapped)
        outline = with_z_and_m_of(target.wkb, outline)
        if (target.id, target.wkb) not in edited:
            edited[target.id, target.wkb] = each.change
            edits.append(Edit(each.change, each.record.id, target.id, outline, old_wkb=target.wkb))
        elif edited[target.id, target.wkb] is not each.change:
            raise InputError(
                tr(
                    "The feature {id} of {name} is accepted both as gone and as changed. Reject one.",
                    id=target.id,
                    name=mapped.name,
                )
            )
        elif each.change is Change.CHANGED:
            # The reviewer has split the outline, and the first piece keeps the building's id.
            values = {place: target.values[place] for place in carried}
            edits.append(Edit(Change.NEW, each.record.id, None, outline, values))
    _refuse_if_mapped_already(edits, mapped, feedback)
    return edits


def _read_review(changes: Features, feedback: Feedback) -> tuple[list[_Accepted], dict[str, float]]:
    """The accepted changes; and for each outline that the map should still have, its id (or NaN) by its digest."""
    if missing := [name for name in _NEEDED_FIELDS if name not in changes.positions]:
        raise InputError(
            tr(
                "{name} has no field {field}. Choose the changes from Update a map or Find changes.",
                name=changes.name,
                field=missing[0],
            )
        )
    accepted = []
    compared: dict[str, float] = {}
    unknown: Counter[str] = Counter()
    for record in changes.records:
        feedback.check_cancelled()
        change, review, check = (changes.word(record, name) for name in ("change", "review", "map_check"))
        map_id = as_number(record.values[changes.positions["map_id"]])
        if (digest := outline_digest_in(check)) and review != APPLIED:
            compared[digest] = float(np.fmin(compared.get(digest, map_id), map_id))
        if review == ACCEPTED and change in _EDITABLE:
            accepted.append(_Accepted(_EDITABLE[change], record, map_id, check))
        elif review == ACCEPTED and change not in (Change.UNCHANGED.value, Change.OUTSIDE.value):
            raise InputError(
                tr(
                    "The accepted feature {id} of {name} needs a change: new, gone or changed.",
                    id=record.id,
                    name=changes.name,
                )
            )
        elif review not in ("", ACCEPTED, REJECTED, APPLIED):
            unknown[review] += 1
    for review, count in unknown.most_common(3):
        feedback.warn(
            tr(
                '{count:,} changes have the review "{review}". Only those with "accepted" are made.',
                count=count,
                review=review,
            )
        )
    return accepted, compared


def _find_again(
    mapped: Features, compared: Mapping[str, float], wanted: set[str], changes_name: str, feedback: Feedback
) -> dict[str, list[Feature]]:
    """The map's features that have one of the `wanted` digests. Raises if it is another map."""
    found: dict[str, int] = {}
    candidates = defaultdict(list)
    for record in with_progress(mapped.records, feedback, total=mapped.count or 0):
        digest = outline_digest(record.wkb)
        if digest in compared:
            found.setdefault(digest, record.id)
        if digest in wanted:
            candidates[digest].append(record)
    pairs = sorted((compared[digest], now) for digest, now in found.items() if not np.isnan(compared[digest]))
    then, now = np.reshape(pairs, (-1, 2)).T
    # A Shapefile closes up its ids when a feature is deleted, but keeps their order.
    is_numbered_alike = (np.diff(now) > 0).all() or np.mean(then == now) > 0.5
    if len(found) < len(compared) / 2 or not is_numbered_alike:
        raise InputError(
            tr(
                "{name} is not the map that {changes} was made from, or it has since been edited. "
                "Choose that map, or compare this one anew.",
                name=mapped.name,
                changes=changes_name,
            )
        )
    return candidates


def _target_of(accepted: _Accepted, candidates: Mapping[str, list[Feature]], mapped: Features) -> Feature:
    digest = outline_digest_in(accepted.check)
    if not digest or np.isnan(accepted.map_id):
        raise InputError(
            tr(
                "The accepted change {id} names no feature of a map, as those of Compare two images do not. "
                "Clear its review, or find the changes with Update a map.",
                id=accepted.record.id,
            )
        )
    intact = [each for each in candidates.get(digest, []) if is_unedited(each, mapped.fields, accepted.check)]
    if not intact:
        raise InputError(
            tr(
                "The feature {id:.0f} of {name} has been edited or deleted since the comparison. "
                "Clear the review of the change with that map_id, or compare the map anew.",
                id=accepted.map_id,
                name=mapped.name,
            )
        )
    return min(intact, key=lambda each: abs(each.id - accepted.map_id))


def _outline_of(record: Feature, reprojector: Reprojector, name: str) -> bytes:
    with overlaying():
        parts = polygon_parts(record.wkb)
    if parts.was_invalid or not parts.polygons:
        raise InputError(
            tr(
                "The accepted feature {id} of {name} has no valid outline. "
                "Redraw it, or repair it with Fix geometries.",
                id=record.id,
                name=name,
            )
        )
    is_plain = len(parts.polygons) == 1 and not parts.had_curves
    return reprojector.wkb(parts.polygons[0] if is_plain else record.wkb)


def with_z_and_m_of(old: bytes, outline: bytes) -> bytes:
    """A building's new outline with the Z and M of its old one, unless it has its own."""
    if not outline or not dimensions_of(type_of(old)) or dimensions_of(type_of(outline)):
        return outline
    with overlaying():
        parts = copy_z_and_m(polygon_parts(old).polygons, polygon_parts(outline).polygons)
    return parts[0] if type_of(outline) == POLYGON else multipolygon_wkb(parts)


def _carried_fields(changes: Features, mapped: Features) -> dict[int, int]:
    """For each field of the map but its key, where the changes have it: after their own, and perhaps renamed."""
    first = changes.positions["map_check"] + 1
    places = {(each.name, each.kind): place for place, each in enumerate(changes.fields) if place >= first}
    carried = {}
    for place, each in enumerate(mapped.fields):
        source = places.get((each.name, each.kind), places.get((f"{each.name}_2", each.kind)))
        if source is not None and each.name.lower() not in ("fid", mapped.key.lower()):
            carried[place] = source
    return carried


def _refuse_if_mapped_already(edits: Sequence[Edit], mapped: Features, feedback: Feedback) -> None:
    """A new building may have been drawn in the map since, by hand or by applying these changes before."""
    additions = [edit for edit in edits if edit.change is Change.NEW]
    if not additions:
        return
    edited = {(edit.map_id, edit.old_wkb) for edit in edits}
    quiet = feedback.part(1, 1)
    untouched = (record.wkb for record in mapped.records if (record.id, record.wkb) not in edited)
    added = Shapes.from_wkb((edit.wkb for edit in additions), mapped.crs_wkt, quiet)
    standing = Shapes.from_wkb(untouched, mapped.crs_wkt, quiet)
    pairs, shared = added.intersections(standing, quiet)
    larger = np.maximum(added.areas[pairs[:, 0]], standing.areas[pairs[:, 1]])
    if len(repeated := pairs[shared.areas > _SAME_BUILDING * larger, 0]):
        raise InputError(
            tr(
                "{name} has been edited since the comparison, and already has the new building {id} of the changes. "
                "Clear that feature's review, or compare the map anew.",
                name=mapped.name,
                id=additions[repeated[0]].change_id,
            )
        )
