"""Makes footprints give way to neighbours that were squared without them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from osgeo import ogr

from ...feedback import Feedback
from ...footprints.attributes import FootprintTable
from ...geometry.polygons import Polygon
from ...geometry.wkb import from_wkb


def trim_overlaps(table: FootprintTable, neighbours: Iterable[bytes], feedback: Feedback) -> FootprintTable:
    """Each footprint's largest part outside the `neighbours`, which are WKB."""
    earlier = [ogr.CreateGeometryFromWkb(wkb) for wkb in neighbours]
    envelopes = np.array([shape.GetEnvelope() for shape in earlier]).reshape(-1, 4)
    sizes = [shape.WkbSize() for shape in earlier]
    prepared = {}
    trimmed: dict[int, Polygon] = {}
    for number, (wkb, box) in enumerate(zip(table.shapes(), table.records["box"])):
        feedback.check_cancelled()
        near = np.flatnonzero(((envelopes[:, ::2] < box[2:]) & (envelopes[:, 1::2] > box[:2])).all(axis=1)).tolist()
        if not near:
            continue
        shape = ogr.CreateGeometryFromWkb(wkb)
        own = shape.CreatePreparedGeometry()
        size = shape.WkbSize()
        obstacles = ogr.Geometry(ogr.wkbMultiPolygon)
        for index in near:
            # Of two shapes the larger is the prepared one: a sprawling patch lies near hundreds of others.
            if sizes[index] > size and index not in prepared:
                prepared[index] = earlier[index].CreatePreparedGeometry()
            if prepared[index].Intersects(shape) if sizes[index] > size else own.Intersects(earlier[index]):
                obstacles.AddGeometry(earlier[index])
        if not obstacles.IsEmpty():
            trimmed[number] = _largest_part(shape.Difference(obstacles.UnionCascaded()))
    return table.reshaped(trimmed)


def _largest_part(shape: Any) -> Polygon:
    """Without rings if the shape is empty."""
    if shape.IsEmpty():
        return []
    part = shape if shape.GetGeometryName() == "POLYGON" else max(shape, key=ogr.Geometry.GetArea)
    return from_wkb(bytes(part.ExportToIsoWkb(ogr.wkbNDR)))
