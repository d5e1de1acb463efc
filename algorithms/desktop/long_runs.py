"""How long the run that a dialog describes would take in numpy, and so whether onnxruntime is worth offering."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qgis.core import QgsCsException, QgsDistanceArea, QgsGeometry, QgsProcessingContext, QgsProject

from ...core.methods.network import Network
from ...core.methods.network.cost import numpy_seconds_per_pixel, share_saved_by_onnxruntime
from ...core.pipeline.progress import format_duration
from ...core.runtime.translation import tr
from ...core.settings.shared import Tiling

IMAGES = {"extractbuildings": ("INPUT",), "updatemap": ("INPUT",), "compareimages": ("BEFORE", "AFTER")}
"""The algorithms that take the network over whole images, and the parameters that hold those."""
SIZE_PARAMETERS = ("EXTENT", "AOI", "SHEETS", "SHEET_FOLDER", "PIXEL_SIZE", "THREADS", "THOROUGH")

_LONG_SECONDS = 60
_USUAL_PIXEL_M = 0.3
# Half a path may name a whole disk.
_MAX_FOLDERS = 100


def offer_of_onnxruntime(algorithm: Any, values: Mapping[str, Any], network: Network) -> str:
    """What installing it would save, or nothing if the run is short anyway."""
    context = QgsProcessingContext()
    context.setProject(QgsProject.instance())
    try:
        pixels = sum(_working_pixels(algorithm, values, name, network, context) for name in IMAGES[algorithm.name()])
    except QgsCsException:  # Run will say so.
        return ""
    threads = min(Tiling(threads=int(values.get("THREADS") or 0)).thread_count, Tiling().thread_count)
    seconds = pixels * numpy_seconds_per_pixel(network) / threads
    if not _LONG_SECONDS <= seconds < math.inf:
        return ""
    # The message bar has room for one line. Empty land takes less time, and so saves less.
    saved = format_duration(seconds * share_saved_by_onnxruntime())
    return tr("onnxruntime could save up to {duration} of this run.", duration=saved)


def _working_pixels(algorithm: Any, values: Mapping[str, Any], name: str, network: Network, context: Any) -> float:
    """Of the image in the parameter `name` and its sheets, within the extent and the box around the area."""
    layer = algorithm.parameterAsRasterLayer(values, name, context)
    if layer is None:
        return 0
    crs = layer.crs()
    boxes = [algorithm.parameterAsExtent(values, each, context, crs) for each in ("EXTENT", "AOI") if values.get(each)]
    layer_pixels = layer.width() * layer.height()
    if not (layer_pixels or boxes):  # A web layer, which needs an extent.
        return 0
    layer_m2 = _area_m2(layer.extent(), crs, context)
    sheets = _sheet_count(layer, values)
    if sheets == 1:
        boxes = [box.intersect(layer.extent()) for box in boxes]
    areas_m2 = [_area_m2(box, crs, context) for box in boxes]
    pixel_m = _USUAL_PIXEL_M
    if layer_pixels:
        areas_m2.append(sheets * layer_m2)
        pixel_m = math.sqrt(layer_m2 / layer_pixels)
    return float(min(areas_m2) / (values.get("PIXEL_SIZE") or network.working_pixel_m(pixel_m)) ** 2)


def _sheet_count(layer: Any, values: Mapping[str, Any]) -> int:
    """They are taken to be as large as the layer, and of its format."""
    count = 1 + len(values.get("SHEETS") or ())
    if folder := values.get("SHEET_FOLDER"):
        names = (name for _, _, names in itertools.islice(os.walk(folder), _MAX_FOLDERS) for name in names)
        count = max(count, sum(Path(name).suffix == Path(layer.source()).suffix for name in names))
    return count


def _area_m2(box: Any, crs: Any, context: Any) -> float:
    """Without a CRS, the units are taken for metres."""
    measure = QgsDistanceArea()
    if crs.isValid():
        measure.setSourceCrs(crs, context.transformContext())
        measure.setEllipsoid(crs.ellipsoidAcronym())
    return float(measure.measureArea(QgsGeometry.fromRect(box)))
