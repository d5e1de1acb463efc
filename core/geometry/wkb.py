"""Arrays to and from well-known binary: little-endian, in two dimensions."""

from __future__ import annotations

import struct
from collections.abc import Sequence

import numpy as np

from .polygons import Polygon

_HEADER = struct.Struct("<BII")
"""Byte order, kind of geometry, and the number of its points, rings or parts."""
_COUNT = struct.Struct("<I")
_LITTLE_ENDIAN = 1
LINE, POLYGON, MULTIPOLYGON = 2, 3, 6
_POINT_BYTES = 16


def to_wkb(polygon: Sequence[np.ndarray]) -> bytes:
    """A polygon from its open rings, the outer one first."""
    parts = [_HEADER.pack(_LITTLE_ENDIAN, POLYGON, len(polygon))]
    for ring in polygon:
        coordinates = ring.astype("<f8").tobytes()
        parts += [_COUNT.pack(len(ring) + 1), coordinates, coordinates[:_POINT_BYTES]]
    return b"".join(parts)


def from_wkb(wkb: bytes) -> Polygon:
    """The reverse of `to_wkb`.

    >>> from_wkb(to_wkb([np.array([[0, 0], [4, 0], [0, 3]])]))[0].tolist()
    [[0.0, 0.0], [4.0, 0.0], [0.0, 3.0]]
    """
    rings, offset = [], _HEADER.size
    while offset < len(wkb):
        (count,) = _COUNT.unpack_from(wkb, offset)
        rings.append(np.frombuffer(wkb, "<f8", 2 * count, offset + _COUNT.size).reshape(-1, 2)[:-1])
        offset += _COUNT.size + _POINT_BYTES * count
    return rings


def line_wkb(points: np.ndarray) -> bytes:
    """A line through `points`, shaped (n, 2)."""
    return _HEADER.pack(_LITTLE_ENDIAN, LINE, len(points)) + points.astype("<f8").tobytes()


def multipolygon_wkb(polygons: Sequence[bytes]) -> bytes:
    """One geometry of several polygons, each given as WKB."""
    return _HEADER.pack(_LITTLE_ENDIAN, MULTIPOLYGON, len(polygons)) + b"".join(polygons)
