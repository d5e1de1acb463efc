"""Reading training samples from points, lines or polygons with a class field."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from osgeo import ogr

from ...errors import InputError
from ...geometry.labelled_points import Samples
from ...runtime.translation import tr, translatable
from ..gdal_calls import convert_errors
from .rows import Features

# A polygon is stood for by at most this many points squared, so that a field does not drown the roofs.
_POINTS_ACROSS = 8
_BAD_GEOMETRY = translatable("Cannot read the geometry of a sample ({cause}). Repair the layer with Fix geometries.")


def read_samples(layer: Features, *, class_field: str = "") -> Samples:
    """See `choose_class_field` for an empty `class_field`."""
    names = [each.name for each in layer.fields]
    index = names.index(choose_class_field(names, class_field))
    return samples_from(((each.wkb, each.values[index]) for each in layer.records if each.wkb), layer.crs_wkt)


def choose_class_field(fields: Sequence[str], wanted: str) -> str:
    """The field called `wanted` in any letter case. With none wanted, the one called class, or the only one."""
    named = [field for field in fields if field.casefold() == (wanted or "class").casefold()]
    unnumbered = [field for field in fields if field.casefold() not in ("fid", "id")]
    if named:
        return wanted if wanted in named else named[0]
    if not wanted and len(unnumbered) == 1:
        return unnumbered[0]
    if fields:
        message = translatable("The samples have no field {name!r}. Set CLASS_FIELD to one of: {fields}.")
    else:
        message = translatable(
            "The samples have no field {name!r}, nor any other. Add a field that holds each sample's class."
        )
    raise InputError(tr(message, name=wanted or "class", fields=", ".join(fields)))


def samples_from(labelled: Iterable[tuple[bytes, Any]], crs_wkt: str) -> Samples:
    """From pairs of a WKB geometry and its class. Those whose class is None or blank are left out."""
    names: dict[str, int] = {}
    points, classes = [], []
    for wkb, value in labelled:
        name = _class_name(value)
        with convert_errors(InputError, _BAD_GEOMETRY):
            found = list(_points(ogr.CreateGeometryFromWkb(wkb).GetLinearGeometry())) if name else []
        if found:
            points += found
            classes += [names.setdefault(name, len(names))] * len(found)
    return Samples(np.array(points, float).reshape(-1, 2), np.array(classes, np.intp), tuple(names), crs_wkt)


def _class_name(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else unicodedata.normalize("NFKC", str(value)).strip().rstrip(".").casefold()


def _points(geometry: Any) -> Iterator[Sequence[float]]:
    if geometry.IsEmpty():
        return
    parts = [geometry.GetGeometryRef(index) for index in range(geometry.GetGeometryCount())]
    if ogr.GT_Flatten(geometry.GetGeometryType()) in (ogr.wkbPolygon, ogr.wkbTriangle):
        yield from _points_within([np.array(ring.GetPoints())[:, :2] for ring in parts if not ring.IsEmpty()])
    elif parts:
        for part in parts:
            yield from _points(part)
    else:
        yield from (point[:2] for point in geometry.GetPoints())


def _points_within(rings: Sequence[np.ndarray]) -> Iterator[Sequence[float]]:
    """Points spread evenly along the parts of some scan lines that lie inside closed rings, however thin those are."""
    starts, ends = np.concatenate([ring[:-1] for ring in rings]), np.concatenate([ring[1:] for ring in rings])
    shares = (np.arange(_POINTS_ACROSS) + 0.5) / _POINTS_ACROSS
    for y in rings[0][:, 1].min() + shares * np.ptp(rings[0][:, 1]):
        crosses = (starts[:, 1] <= y) != (ends[:, 1] <= y)
        (x0, y0), (x1, y1) = starts[crosses].T, ends[crosses].T
        crossings = np.sort(x0 + (y - y0) / (y1 - y0) * (x1 - x0))
        if len(crossings) > 1:
            entries, exits = crossings[:-1:2], crossings[1::2]
            covered = np.cumsum(exits - entries)
            span = np.searchsorted(covered, shares * covered[-1])
            yield from ((x, y) for x in exits[span] - (covered[span] - shares * covered[-1]))
