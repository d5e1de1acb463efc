"""Arrays to and from well-known binary: little-endian, with ISO's codes for Z and M."""

from __future__ import annotations

import struct
from collections.abc import Collection, Sequence

import numpy as np

from .polygons import Polygon

_HEADER = struct.Struct("<BII")
"""Byte order, kind of geometry, and the number of its points, rings or parts."""
_COUNT = struct.Struct("<I")
_LITTLE_ENDIAN = 1
LINE = 2
POLYGON = 3
MULTIPOLYGON = 6
_FLAG_Z = 0x80000000
_FLAG_M = 0x40000000
_NO_GEOMETRY = 100
_COLUMNS = {0: 2, 1000: 3, 2000: 3, 3000: 4}
# The kinds that a layer of each kind can hold besides its own, the plainest layer first.
_HOLDS = {4: {1}, 5: {2}, 6: {3}, 9: {2, 8}, 10: {3}, 11: {2, 5, 8, 9}, 12: {3, 6, 10}}


def iso_type(code: int) -> int:
    """A kind of geometry as GDAL or QGIS gives it, as ISO's code: plus 1000 with Z, and plus 2000 with M."""
    plain = code & 0xFFFF
    return 0 if plain == _NO_GEOMETRY else plain + 1000 * bool(code & _FLAG_Z) + 2000 * bool(code & _FLAG_M)


def type_of(wkb: bytes) -> int:
    """The ISO code of a geometry."""
    return iso_type(int.from_bytes(wkb[1:5], "little" if wkb[0] == _LITTLE_ENDIAN else "big"))


def dimensions_of(code: int) -> int:
    """The part of an ISO code that stands for Z and M."""
    return code - code % 1000


def common_type(codes: Collection[int]) -> int:
    """The ISO code of a layer that can hold all of `codes`. Its plain part is 0 if only a mixed layer can.

    >>> common_type({3, 1006}), common_type({1, 3})
    (1006, 0)
    """
    kinds = {code % 1000 for code in codes}
    holders = (kind for kind, held in _HOLDS.items() if kinds <= {kind, *held})
    kind = max(kinds, default=0) if len(kinds) < 2 else next(holders, 0)
    return kind + 1000 * any(code // 1000 % 2 for code in codes) + 2000 * any(code >= 2000 for code in codes)


def to_wkb(polygon: Sequence[np.ndarray], dimensions: int = 0) -> bytes:
    """A polygon from its open rings, the outer one first. With `dimensions`, columns for Z and M follow x and y."""
    parts = [_HEADER.pack(_LITTLE_ENDIAN, POLYGON + dimensions, len(polygon))]
    for ring in polygon:
        coordinates = ring.astype("<f8").tobytes()
        parts += [_COUNT.pack(len(ring) + 1), coordinates, coordinates[: 8 * _COLUMNS[dimensions]]]
    return b"".join(parts)


def from_wkb(wkb: bytes) -> Polygon:
    """The reverse of `to_wkb`.

    >>> from_wkb(to_wkb([np.array([[0, 0], [4, 0], [0, 3]])]))[0].tolist()
    [[0.0, 0.0], [4.0, 0.0], [0.0, 3.0]]
    """
    return _read_polygon(wkb, 0)[0]


def polygons_from_wkb(wkb: bytes) -> list[Polygon]:
    """The parts of a polygon or multipolygon."""
    _, kind, count = _HEADER.unpack_from(wkb)
    if kind % 1000 == POLYGON:
        return [from_wkb(wkb)] if count else []
    polygons = []
    offset = _HEADER.size
    for _ in range(count):
        polygon, offset = _read_polygon(wkb, offset)
        polygons.append(polygon)
    return polygons


def _read_polygon(wkb: bytes, offset: int) -> tuple[Polygon, int]:
    """The polygon that starts at `offset`, and where it ends."""
    _, kind, ring_count = _HEADER.unpack_from(wkb, offset)
    rings = []
    columns = _COLUMNS[dimensions_of(kind)]
    offset = offset + _HEADER.size
    for _ in range(ring_count):
        (count,) = _COUNT.unpack_from(wkb, offset)
        if count:
            rings.append(np.frombuffer(wkb, "<f8", columns * count, offset + _COUNT.size).reshape(-1, columns)[:-1])
        offset += _COUNT.size + 8 * columns * count
    return rings, offset


def points_from_wkb(wkb: bytes) -> np.ndarray:
    """The (x, y) of a point or multipoint, shaped (n, 2). An empty point is NaN."""
    kind = type_of(wkb)
    point = np.dtype([("order", "u1"), ("kind", "<u4"), ("coordinates", "<f8", _COLUMNS[dimensions_of(kind)])])
    return np.frombuffer(wkb, point, offset=0 if kind % 1000 == 1 else _HEADER.size)["coordinates"][:, :2]


def line_wkb(points: np.ndarray) -> bytes:
    """A line through `points`, shaped (n, 2)."""
    return _HEADER.pack(_LITTLE_ENDIAN, LINE, len(points)) + points.astype("<f8").tobytes()


def multipolygon_wkb(polygons: Sequence[bytes]) -> bytes:
    """One geometry of several polygons, each given as WKB."""
    dimensions = dimensions_of(type_of(polygons[0])) if polygons else 0
    return _HEADER.pack(_LITTLE_ENDIAN, MULTIPOLYGON + dimensions, len(polygons)) + b"".join(polygons)
