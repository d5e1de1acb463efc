"""Makes footprints give way to neighbours that were squared without them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
from osgeo import ogr

from ...feedback import Feedback
from ...footprints.attributes import Footprint
from ...geometry.wkb import to_wkb
from ..grid import box_around


def trim_overlaps(
    footprints: Iterable[Footprint], neighbours: Iterable[bytes], feedback: Feedback
) -> Iterator[Footprint]:
    """Each footprint's largest part outside the `neighbours`, which are WKB."""
    earlier = [ogr.CreateGeometryFromWkb(wkb) for wkb in neighbours]
    envelopes = np.array([shape.GetEnvelope() for shape in earlier]).reshape(-1, 4)
    sizes, prepared = [shape.WkbSize() for shape in earlier], {}
    for footprint in footprints:
        feedback.check_cancelled()
        box = box_around(footprint.polygon[0])
        near = np.flatnonzero(((envelopes[:, ::2] < box[2:]) & (envelopes[:, 1::2] > box[:2])).all(axis=1)).tolist()
        shape = ogr.CreateGeometryFromWkb(to_wkb(footprint.polygon))
        own, size, obstacles = shape.CreatePreparedGeometry(), shape.WkbSize(), ogr.Geometry(ogr.wkbMultiPolygon)
        for index in near:
            # Of two shapes the larger is the prepared one: a sprawling patch lies near hundreds of others.
            if sizes[index] > size and index not in prepared:
                prepared[index] = earlier[index].CreatePreparedGeometry()
            if prepared[index].Intersects(shape) if sizes[index] > size else own.Intersects(earlier[index]):
                obstacles.AddGeometry(earlier[index])
        if obstacles.IsEmpty():
            yield footprint
            continue
        rest = shape.Difference(obstacles.UnionCascaded())
        if not rest.IsEmpty():
            part = rest if rest.GetGeometryName() == "POLYGON" else max(rest, key=ogr.Geometry.GetArea)
            yield footprint.reshaped([np.array(ring.GetPoints())[:-1, :2] for ring in part])
