"""The imagery of one run, and the part of it to work on, as the core's types."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
)

from ...core.errors import InputError
from ...core.io.staging import Staging
from ...core.runtime.translation import tr
from ...core.settings.shared import Outlining, Reading, Tiling
from .parameters import crs_wkt
from .values import Values

if TYPE_CHECKING:
    from ...core.io.raster.dataset import Source
    from ...core.io.vector.selection import Selection
    from ...core.pipeline.run import Job

_DOWNLOAD_SHARE = 0.3


class RasterInputs(Values):
    staging: Staging

    def raster_source(self, name: str = "INPUT") -> Source:
        from ...core.io.raster.dataset import Source

        layer = self.value("RasterLayer", name)
        if layer is None:
            # The core can say what is wrong with the file.
            return Source(self.value("String", name))
        if layer.providerType() != "gdal":
            raise InputError(
                tr(
                    "{layer} is not a raster file. Save it as a GeoTIFF with Export > Save As, and use that.",
                    layer=layer.name(),
                )
            )
        assigned = {(each.min(), each.max()) for each in layer.dataProvider().userNoDataValues(1)}
        if len(assigned) > 1 or any(low != high for low, high in assigned):
            self.feedback.warn(
                tr(
                    "{layer} has a range of no-data values, which is ignored. To apply it, choose Export > Save As, "
                    "enter it under No data values, and use the copy.",
                    layer=layer.name(),
                )
            )
            assigned.clear()
        return Source(layer.source(), crs_wkt(layer.crs()), assigned.pop()[0] if assigned else None)

    def _geometries(self, name: str, crs: Any) -> list[bytes]:
        """As WKB in `crs`."""
        from ...core.io.vector.reader import read_geometries

        return list(read_geometries(self.features(name), crs_wkt(crs)))

    def crs(self, name: str = "INPUT", *, assumed_wkt: str = "") -> Any:
        """The layer's CRS or, where it has none, the one that the core took it to have."""
        layer = self.value("Layer", name)
        has_crs = layer is not None and layer.crs().isValid()
        return layer.crs() if has_crs else QgsCoordinateReferenceSystem.fromWkt(assumed_wkt)

    def selection(self, crs: Any) -> Selection:
        """EXTENT and AOI in `crs`."""
        from ...core.io.vector.layers import Area
        from ...core.io.vector.selection import Selection

        extent = None
        if self.is_set("EXTENT"):
            box = self.value("Extent", "EXTENT", crs)
            if box.isEmpty():
                raise InputError(tr("EXTENT has no area. Give it as xmin,xmax,ymin,ymax [EPSG:code]."))
            extent = (box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum())
        return Selection(extent, Area(self._geometries("AOI", crs)) if self.is_set("AOI") else None)

    def job(self, tiling: type[Tiling] = Tiling) -> Job:
        """INPUT and the shared parameters."""
        from ...core.pipeline.run import Job
        from ...core.pipeline.runner import TileRunner

        shared = self.settings(Reading), self.settings(Outlining), TileRunner(self.settings(tiling))
        layer, selection = self.value("RasterLayer", "INPUT"), self.selection(self.crs())
        if layer is None or layer.providerType() == "gdal":
            return Job(self.raster_source(), selection, *shared)
        from .web_layers import download

        copy, fetching = self.staging.scratch("download.tif"), self.feedback.part(0, _DOWNLOAD_SHARE)
        self.feedback = self.feedback.part(_DOWNLOAD_SHARE, 1)
        source = download(layer, crs_wkt(layer.crs()), selection, shared[0].pixel_m, copy, fetching)
        return Job(source, selection, *shared)
