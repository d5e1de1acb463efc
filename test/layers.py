"""Small polygon layers for tests, drawn in metres right and down from the generated town's corner."""

import json

import numpy as np
from osgeo import gdal

from rooftrace.core.io.vector.reader import read_features
from rooftrace.core.io.vector.reprojection import Reprojector
from rooftrace.tools.town import EPSG, ORIGIN


def box(left, top, width=10, height=10):
    return [(left, top), (left + width, top), (left + width, top + height), (left, top + height)]


def write_polygons(path, rings, attributes=None, *, crs=None):
    """A GeoJSON file with a feature for each ring, reprojected if `crs` is given. None has no geometry."""
    features = [
        {
            "type": "Feature",
            "properties": attributes[index] if attributes else {},
            "geometry": ring and {"type": "Polygon", "coordinates": [_placed([*ring, ring[0]])]},
        }
        for index, ring in enumerate(rings)
    ]
    named = {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{EPSG}"}}
    text = json.dumps({"type": "FeatureCollection", "crs": named, "features": features})
    if crs:
        gdal.VectorTranslate(str(path), text, format="GeoJSON", dstSRS=crs)
    else:
        path.write_text(text)
    return path


def wkb_in(path, crs):
    """The geometries of a file in that CRS."""
    layer = read_features(path)
    reprojector = Reprojector(layer.crs_wkt, crs, layer.name)
    return [reprojector.wkb(row.wkb) for row in layer.rows if row.wkb]


def _placed(ring):
    return (np.array(ring) * (1, -1) + ORIGIN).tolist()
