"""The imagery of one run, and the part of it to work on, as the core's types."""

from __future__ import annotations

import os
import re
from typing import TYPE_CHECKING, Any

from qgis.core import QgsGeometry, QgsRectangle

from ...core.errors import InputError
from ...core.runtime.translation import tr
from ...core.settings.shared import Outlining, Reading, Tiling
from .input_sources import loaded_layer, shown_name, unwrap
from .parameters import crs_wkt
from .raster_layers import RasterLayer, box_of
from .values import Values

if TYPE_CHECKING:
    from ...core.io.grid import Box
    from ...core.io.overlay.buildings import Layer
    from ...core.io.raster.dataset import Source
    from ...core.io.vector.selection import Selection
    from ...core.pipeline.run import RasterRequest

_DOWNLOAD_SHARE = 0.3


class RasterInputs(Values):
    """Raster parameters, from the layers as they were described before the run."""

    def raster_layer(self, name: str = "INPUT") -> RasterLayer | None:
        """None if the parameter is no raster layer that QGIS opens."""
        return next(iter(self.algorithm.raster_layers.get(name, ())), None)

    def raster_source(self, name: str = "INPUT") -> Source:
        """A file for the core. A layer that is none is copied whole, and INPUT is joined with its further sheets."""
        from ...core.io.raster.dataset import Source
        from ...core.io.raster.mosaic import join_sheets, list_sheets

        if layer := self.raster_layer(name):
            sheets = [self._source_of(layer)]
        else:
            # A folder or an archive; or else the core can say what is wrong with the file.
            sheets = list(map(Source, list_sheets([self._source_text(name)])))
        if name == "INPUT":
            sheets += map(self._source_of, self._further_layers())
            if self.is_set("SHEET_FOLDER"):
                sheets += map(Source, list_sheets([self.value("File", "SHEET_FOLDER")]))
        distinct: dict[str, Source] = {}
        for sheet in sheets:
            distinct.setdefault(os.path.normcase(os.path.realpath(sheet.path)), sheet)
        return join_sheets(list(distinct.values()), self.feedback)

    def _source_text(self, name: str) -> str:
        """What a parameter names that QGIS does not open. A project's layer whose file is gone is such a one."""
        layer = loaded_layer(unwrap(self.parameters.get(name), self.context), self.context)
        return self.value("String", name) if layer is None else layer.source()

    def _further_layers(self) -> list[RasterLayer]:
        layers = self.algorithm.raster_layers.get("SHEETS", [])
        given = self.parameters.get("SHEETS")
        if isinstance(given, list) and len(layers) < len(given):
            raise InputError(tr("A layer of SHEETS cannot be opened as a raster. Check each one's path and format."))
        return layers

    def _source_of(self, layer: RasterLayer) -> Source:
        from ...core.io.raster.dataset import Source
        from ...core.io.vector.selection import Selection
        from .web_layers import download

        if layer.path:
            return Source(layer.path, **layer.properties)
        return download(layer, Selection(), None, self.staging.scratch("copy.tif"), self.feedback.part(0, 0))

    def polygons_or_raster(self, name: str) -> Layer:
        if self.raster_layer(name):
            return self.raster_source(name)
        # Of a file that QGIS cannot open, the core can say what is wrong.
        return self.features(name) if self.value("Source", name) is not None else self.text(name)

    def layer_name(self, name: str) -> str:
        if raster := self.raster_layer(name):
            return raster.name
        layer = self.value("Layer", name)
        return "" if layer is None else shown_name(layer)

    def image_crs(self, crs_wkt: str) -> Any:
        """QGIS's own object, where the layer has a CRS."""
        layer = self.raster_layer()
        return layer.crs if layer and layer.crs.isValid() else crs_wkt

    def _selection(self, target_wkt: str, near: Box) -> Selection:
        """EXTENT and AOI in the CRS of a raster that covers `near`."""
        from ...core.io.vector.selection import Selection, place_area, place_rectangle

        area = place_area(self.features("AOI"), target_wkt, near) if self.is_set("AOI") else None
        if not self.is_set("EXTENT"):
            return Selection(area=area)
        box = self.value("Extent", "EXTENT")
        if box.isEmpty():
            raise InputError(tr("EXTENT has no area. Give it as xmin,xmax,ymin,ymax [EPSG:code]."))
        rectangle = place_rectangle(box_of(box), self._extent_wkt() or target_wkt, target_wkt, near)
        return Selection(rectangle.box, area, rectangle)

    def _extent_wkt(self) -> str:
        """Empty for bare numbers, which are in the raster's CRS. QGIS would answer with the project's."""
        given = unwrap(self.parameters["EXTENT"], self.context)
        is_bare = type(given) in (QgsRectangle, QgsGeometry) or re.fullmatch(r"[-+\d.,eE\s]+(\[\s*\]\s*)?", str(given))
        return "" if is_bare else crs_wkt(self.value("ExtentCrs", "EXTENT"))

    def raster_request(self, name: str = "INPUT") -> RasterRequest:
        from ...core.io.raster.dataset import describe_raster
        from ...core.io.vector.selection import Selection
        from ...core.pipeline.run import RasterRequest
        from ...core.pipeline.runner import TileRunner
        from .web_layers import download

        reading = self.settings(Reading, elevation=self._elevation())
        shared = reading, self.settings(Outlining), TileRunner(self.settings(Tiling))
        layer = self.raster_layer(name)
        if layer and not layer.path and not (self.is_set("SHEETS") or self.is_set("SHEET_FOLDER")):
            selection = self._selection(crs_wkt(layer.crs), layer.box)
            copy = self.staging.scratch("download.tif")
            fetching = self.feedback.part(0, _DOWNLOAD_SHARE)
            self.feedback = self.feedback.part(_DOWNLOAD_SHARE, 1)
            return RasterRequest(download(layer, selection, reading.pixel_m, copy, fetching), selection, *shared)
        source = self.raster_source(name)
        selection = Selection()
        if self.is_set("EXTENT") or self.is_set("AOI"):
            grid = describe_raster(source, pixel_m=reading.source_pixel_m or reading.pixel_m).grid
            selection = self._selection(grid.crs_wkt, grid.box())
        return RasterRequest(source, selection, *shared)

    def _elevation(self) -> str:
        if not self.is_set("ELEVATION"):
            return ""
        layer = self.raster_layer("ELEVATION")
        return self._source_of(layer).path if layer else self._source_text("ELEVATION")
