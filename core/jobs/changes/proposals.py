"""The outlines that a layer of changes proposes for a map, and the fields with which they are reviewed."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...feedback import Feedback
from ...geometry.wkb import from_wkb
from ...io.overlay.shapes import Shapes
from ...io.vector.repair import overlaying, polygon_parts, wkt_of_geometry
from ...io.vector.rows import Feature, Features, Field, Fields, join_fields, warn_of_renamed

REVIEW_FIELDS: dict[str, type] = {"review": str, "old_wkt": str, "map_check": str}

_SMALLEST_PIECE_SHARE = 0.05
# A feature that shares this much of the smaller with a building is its part, its copy or its block: no neighbour.
_SAME_GROUND_SHARE = 0.5

_VERSION = "1"
_BEYOND_DEGREES = 400


def change_fields(own: Fields, existing: Features, feedback: Feedback) -> list[Field]:
    """An algorithm's `own` fields, then those of the review, then the map's."""
    # A GeoPackage is read in the order of its key, so the map's `fid` must not become the key of the changes.
    attributes = [replace(each, read_values=None) for each in existing.fields]
    fields = join_fields(own, REVIEW_FIELDS, attributes)
    warn_of_renamed(attributes, fields[len(fields) - len(attributes) :], existing.name, feedback)
    return fields


def mapped_values(record: Feature, existing: Features, *, is_redrawn: bool = False) -> list[Any]:
    """What follows the algorithm's own fields, for a feature of the map."""
    old_wkt = wkt_of_geometry(record.wkb) if is_redrawn else None
    return [None, old_wkt, fingerprint(record, existing.fields), *record.values]


def new_values(unchanged: Feature | None, existing: Features) -> list[Any]:
    """The same for a new building. It has the fingerprint of an `unchanged` one, by which it too knows its map."""
    check = fingerprint(unchanged, existing.fields) if unchanged else None
    return [None, None, check, *[None] * len(existing.fields)]


def fit_into_map(
    drawn: Shapes, numbers: Sequence[int], mapped: Shapes, *, stays: np.ndarray, feedback: Feedback
) -> Shapes:
    """Each drawing without what it would cover of the buildings that stay. If nothing would be left, it stays whole.

    `numbers` are those of the mapped buildings that the drawings replace, and negative for new ones.
    """

    def neighbours(drawing: Shapes, number: int) -> np.ndarray:
        near = mapped.near(drawing.box) if drawing.box else np.zeros(0, int)
        near = near[stays[near]]
        if number < 0:
            return near
        pairs, shared = mapped.take([number]).intersections(mapped.take(near), feedback)
        overlapping = near[pairs[:, 1]]
        smaller = np.minimum(mapped.areas[overlapping], mapped.areas[number])
        return np.setdiff1d(near, overlapping[shared.areas >= _SAME_GROUND_SHARE * smaller])

    def trimmed() -> Iterator[list[bytes]]:
        for index, number in enumerate(numbers):
            drawing = drawn.take([index])
            near = neighbours(drawing, number)
            pieces = drawing.beyond(mapped, np.column_stack([0 * near, near]), 0, feedback)[1]
            large = np.flatnonzero(pieces.areas > _SMALLEST_PIECE_SHARE * drawing.areas[0])
            yield [pieces.wkb(piece) for piece in large] or [drawing.wkb(0)]

    return Shapes.from_parts(trimmed(), drawn.crs_wkt)


def fingerprint(record: Feature, fields: Sequence[Field]) -> str:
    """The version, a digest of the outline, the number of `fields`, and a digest of their values."""
    # QGIS and GDAL spell dates and lists differently, so only text and numbers count.
    texts = [_as_text(value) for field, value in zip(fields, record.values) if field.kind in (str, int, float, bool)]
    attributes = _digest("\0".join(texts).encode("utf-8", "replace"))
    return f"{_VERSION}-{outline_digest(record.wkb)}-{len(fields)}-{attributes}"


def outline_digest(wkb: bytes) -> str:
    """Of the vertices, to about a millimetre. Saving a file may turn rings round, or make a multipolygon of one."""
    with overlaying():
        rings = [ring for part in polygon_parts(wkb).polygons for ring in from_wkb(part)]
    vertices = np.concatenate(rings) if rings else np.zeros((0, 2))
    decimals = np.where(np.abs(vertices) > _BEYOND_DEGREES, 3, 8)
    steps = np.rint(np.nan_to_num(vertices) * 10.0**decimals) + 0.0
    return _digest(steps[np.lexsort(steps.T)].astype("<f8").tobytes())


def outline_digest_in(check: str) -> str:
    """The part of a fingerprint that `outline_digest` gives; empty if the text is no fingerprint."""
    parts = check.split("-")
    return parts[1] if len(parts) == 4 and parts[0] == _VERSION and parts[2].isdecimal() else ""


def is_unedited(record: Feature, fields: Sequence[Field], check: str) -> bool:
    """Whether the feature still has this fingerprint. Fields that were added to the map since play no part."""
    field_count = int(check.split("-")[2])
    return fingerprint(record, fields[:field_count]) == check


def _as_text(value: object) -> str:
    if isinstance(value, (int, float)):
        return f"{value:.12g}"
    return "" if value is None else str(value)


def _digest(content: bytes) -> str:
    return hashlib.blake2b(content, digest_size=6).hexdigest()
