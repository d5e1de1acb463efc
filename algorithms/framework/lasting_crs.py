"""Keeps the CRS of a result from going blank half a minute after the run.

QGIS caches each CRS that it builds, and empties those of a worker thread when that thread ends, even while a layer
holds them. A temporary layer's CRS is built from its code on the thread that makes the layer.
"""

from __future__ import annotations

from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsFields, QgsMemoryProviderUtils, QgsWkbTypes
from qgis.PyQt.QtCore import QThread


def cache_project_crss(project: Any) -> None:
    """On the main thread, before the run: the worker will find these in the cache, and build none of its own."""
    if project is None or project.thread() != QThread.currentThread():
        return
    distinct: list[Any] = []
    for crs in (layer.crs() for layer in project.mapLayers().values()):
        if crs.isValid() and crs not in distinct:
            distinct.append(crs)
            QgsMemoryProviderUtils.createMemoryLayer("", QgsFields(), QgsWkbTypes.Type.Point, crs)


def detach_crs(layer: Any) -> None:
    """After the run: give the layer a copy of its CRS that no cache knows."""
    crs = QgsCoordinateReferenceSystem(layer.crs())
    if not crs.isValid():
        return
    # Changing the epoch is what makes QGIS copy a CRS, and a layer takes only one that differs from its own.
    for epoch in (1.0, crs.coordinateEpoch()):
        crs.setCoordinateEpoch(epoch)
        layer.setCrs(crs)
