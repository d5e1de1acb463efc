"""What a run needs of its raster layers, taken on the main thread: the user may remove a layer at any time."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsMultiBandColorRenderer,
    QgsProviderRegistry,
    QgsRasterLayer,
)

from ...core.errors import RooftraceError
from ...core.redaction import file_name
from .input_sources import shown_name
from .parameters import crs_wkt

_UNUSUAL = re.compile(r"^(/vsi|file://|vrt://|GPKG:|NETCDF:|HDF\w+:|NITF_IM:|GTIFF_DIR:)|\.(zip|tar|tgz|gz)$", re.I)
_CONTAINERS = (".gpkg", ".nc", ".hdf", ".h5")


@dataclass(frozen=True)
class RasterLayer:
    """A layer that GDAL opens has a `path`. Any other has a `provider`, which is a copy for this run alone."""

    name: str
    crs: Any
    box: tuple[float, float, float, float]
    path: str = ""
    provider: Any = None
    properties: Mapping[str, Any] = field(default_factory=dict)
    """What the layer overrides, as the fields of a `Source`."""


def describe_raster_layers(algorithm: Any, parameters: Mapping[str, Any], context: Any) -> dict[str, list[RasterLayer]]:
    """By parameter. What QGIS cannot open as a raster is left out."""
    described, parameters = {}, with_opened_rasters(algorithm, parameters)
    for definition in algorithm.parameterDefinitions():
        name, kind = definition.name(), definition.type()
        if kind in ("raster", "layer") and parameters.get(name) is not None:
            read = algorithm.parameterAsLayer if kind == "layer" else algorithm.parameterAsRasterLayer
            layers = [read(parameters, name, context)]
        elif kind == "multilayer" and parameters.get(name):
            layers = algorithm.parameterAsLayerList(parameters, name, context)
        else:
            continue
        described[name] = [
            describe_raster_layer(layer) for layer in layers if isinstance(layer, QgsRasterLayer) and layer.isValid()
        ]
    return described


def with_opened_rasters(algorithm: Any, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """`parameters` with a layer for each raster that Processing would not load from its text, though the core reads it.

    Those are archives, folders of sheets, and addresses such as /vsizip/... The layer is empty where it is several.
    """
    opened = dict(parameters)
    for definition in algorithm.parameterDefinitions():
        name, kind = definition.name(), definition.type()
        given = parameters.get(name)
        if kind not in ("raster", "layer") or not isinstance(given, str):
            continue
        if _UNUSUAL.search(given) or os.path.isdir(given):
            layer = QgsRasterLayer()
            with suppress(RooftraceError, ImportError):
                from ...core.io.raster.address import gdal_address

                path = given if "|option:" in given else gdal_address(given)[0]
                layer = QgsRasterLayer(path, file_name(given), "gdal")
            if layer.isValid() or kind == "raster":
                opened[name] = layer
        elif kind == "raster" and given.lower().endswith(_CONTAINERS) and os.path.isfile(given):
            # QGIS calls a file of several rasters "not found". The core lists them.
            layer = QgsRasterLayer(given, file_name(given), "gdal")
            if not layer.isValid():
                opened[name] = layer
    return opened


def box_of(rectangle: Any) -> tuple[float, float, float, float]:
    """A QgsRectangle as xmin, ymin, xmax, ymax."""
    return rectangle.xMinimum(), rectangle.yMinimum(), rectangle.xMaximum(), rectangle.yMaximum()


def describe_raster_layer(layer: Any) -> RasterLayer:
    """On the main thread."""
    provider, path = layer.dataProvider(), ""
    if layer.providerType() == "gdal":
        path = provider.dataSourceUri(True) if "authcfg=" in layer.source() else layer.source()
    elif "type=mbtiles" in layer.source():
        path = QgsProviderRegistry.instance().decodeUri("wms", layer.source()).get("path") or ""
    properties = {"crs_wkt": crs_wkt(layer.crs()), **_no_data(provider), **_style(layer.renderer())}
    crs, extent = QgsCoordinateReferenceSystem(layer.crs()), box_of(layer.extent())
    return RasterLayer(shown_name(layer), crs, extent, path, None if path else provider.clone(), properties)


def _no_data(provider: Any) -> dict[str, Any]:
    # An open end of a range is NaN.
    ranges = [
        (-math.inf if math.isnan(each.min()) else each.min(), math.inf if math.isnan(each.max()) else each.max())
        for each in provider.userNoDataValues(1)
    ]
    has_own, uses_own = provider.sourceHasNoDataValue(1), provider.useSourceNoDataValue(1)
    if len(ranges) == 1 and ranges[0][0] == ranges[0][1] and not (has_own and uses_own):
        return {"nodata": ranges[0][0]}
    return {"nodata_ranges": tuple(ranges), "uses_file_nodata": uses_own or not has_own}


def _style(renderer: Any) -> dict[str, Any]:
    if renderer is None:
        return {}
    transparency = renderer.rasterTransparency()
    if isinstance(renderer, QgsMultiBandColorRenderer):
        bands = (renderer.redBand(), renderer.greenBand(), renderer.blueBand())
        entries = transparency.transparentThreeValuePixelList() if transparency else []
        colours = [(each.red, each.green, each.blue) for each in entries if _is_hidden(each)]
    else:
        bands = tuple(renderer.usesBands()[:1])
        entries = transparency.transparentSingleValuePixelList() if transparency else []
        colours = [(each.min,) for each in entries if _is_hidden(each) and each.min == each.max]
    return {"shown_bands": bands, "hidden_colours": tuple(colours)} if bands and min(bands) > 0 else {}


def _is_hidden(entry: Any) -> bool:
    return entry.opacity == 0 if hasattr(entry, "opacity") else entry.percentTransparent == 100
