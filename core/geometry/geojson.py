"""Polygons to and from the forms in which other Python packages hold them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError
from ..runtime.translation import tr
from .polygons import Polygon


def as_geometry(polygon: Polygon) -> dict[str, Any]:
    """As a GeoJSON geometry, whose rings are closed."""
    return {"type": "Polygon", "coordinates": [[*ring.tolist(), ring[0].tolist()] for ring in polygon]}


def as_polygon(shape: Any, name: str) -> Polygon:
    """From one ring or a list of them, open or closed, or from a GeoJSON polygon or feature."""
    shape = getattr(shape, "__geo_interface__", shape)
    if isinstance(shape, Mapping):
        geometry = shape.get("geometry", shape) or {}
        kind = geometry.get("type")
        shape = geometry.get("coordinates", ())
        if kind == "MultiPolygon" and len(shape) == 1:
            shape = shape[0]
        elif kind != "Polygon":
            raise InputError(
                tr("{name} is of type {kind}. Give single polygons, with each part by itself.", name=name, kind=kind)
            )
    try:
        rings = [np.array(ring, float) for ring in ([shape] if np.ndim(shape[0]) == 1 else shape)]
    except (TypeError, ValueError, IndexError):
        rings = []
    if rings and all(ring.ndim == 2 and min(ring.shape) >= 2 and np.isfinite(ring).all() for ring in rings):
        rings = [ring[:-1] if (ring[0] == ring[-1]).all() else ring for ring in rings]
        if all(len(ring) >= 3 for ring in rings):
            return rings
    raise InputError(tr("{name} is not a polygon. Give rings of at least three finite (x, y) each.", name=name))
