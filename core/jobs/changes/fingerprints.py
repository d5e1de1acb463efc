"""The field `map_check`, by which a change finds its feature again and knows whether that has been edited."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence

import numpy as np

from ...geometry.wkb import from_wkb
from ...io.vector.repair import overlaying, polygon_parts
from ...io.vector.rows import Feature, Field

_VERSION = "1"
_BEYOND_DEGREES = 400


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
