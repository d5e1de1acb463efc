"""One run of an algorithm: its parameters as the core's types, and outputs that appear whole or not at all."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from enum import Enum
from types import TracebackType
from typing import TYPE_CHECKING, Any, TypeVar

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeatureRequest,
    QgsProcessing,
    QgsProcessingFeatureSource,
    QgsProcessingOutputLayerDefinition,
    QgsProviderRegistry,
)

from ...core.errors import InputError
from ...core.feedback import Feedback
from ...core.io.staging import Staging
from ...core.runtime.translation import tr
from ...core.settings.fields import Setting, Settings
from ...core.settings.shared import Outlining, Reading, Tiling
from .feedback import QgisFeedback
from .parameters import crs_wkt
from .sinks import Row, Sink
from .styles import Style, style_on_load

if TYPE_CHECKING:
    from ...core.io.raster.dataset import Source
    from ...core.io.vector.selection import Selection
    from ...core.pipeline.run import Job

_DOWNLOAD_SHARE = 0.3

AnySettings = TypeVar("AnySettings", bound=Settings)


def is_null(value: Any) -> bool:
    """QGIS 3 gives an empty value as a null QVariant."""
    return value is None or (type(value).__name__ == "QVariant" and value.isNull())


def every_feature(source: Any, request: Any = None) -> Iterable[Any]:
    """A source's features, valid or not, whatever the user's setting for invalid ones."""
    request = QgsFeatureRequest() if request is None else request
    return source.getFeatures(request, QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks)


class Call:
    """Files are written through `staging`, and get their names when the block ends well."""

    def __init__(self, algorithm: Any, parameters: Mapping[str, Any], context: Any, feedback: Any) -> None:
        self.algorithm, self.context = algorithm, context
        self._qgis_feedback = QgisFeedback(feedback)
        self.feedback: Feedback = self._qgis_feedback
        self.outputs: dict[str, Any] = {}
        self.parameters = dict(parameters)
        for definition in algorithm.destinationParameterDefinitions():
            if definition.createByDefault():
                self.parameters.setdefault(definition.name(), QgsProcessing.TEMPORARY_OUTPUT)
        self.staging = Staging(self._input_files())
        self._sinks: dict[str, Sink] = {}
        self._styles: dict[str, Style] = {}

    def __enter__(self) -> Call:
        destinations = self.algorithm.destinationParameterDefinitions()
        wanted = [definition for definition in destinations if self.is_set(definition.name())]
        if destinations and not wanted:
            self.feedback.warn(tr("Every output is blank, so no layer or file is kept. In batch mode, name the files."))
        try:
            # Now, so that a path that cannot be written is reported before the work and not after it.
            for definition in wanted:
                if definition.type() == "sink":
                    name = definition.name()
                    self._sinks[name] = Sink(
                        self.algorithm, name, self.parameters[name], self.context, self.staging, self.feedback
                    )
        except BaseException as error:
            self.__exit__(type(error), error, None)
            raise
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        self._qgis_feedback.close()
        self._sinks.clear()
        self.staging.__exit__(kind, error, traceback)
        if kind is None:
            for name, style in self._styles.items():
                style_on_load(self.context, self.outputs[name], style)

    def _input_files(self) -> list[str]:
        files = []
        for definition in self.algorithm.parameterDefinitions():
            name = definition.name()
            if definition.type() == "file" and self.is_set(name):
                files.append(self.value("File", name))
            elif definition.type() in ("raster", "source", "vector", "layer") and self.is_set(name):
                layer = self.value("VectorLayer" if definition.type() == "source" else "Layer", name)
                if layer is not None:
                    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
                    files.append(parts.get("path") or "")
        return [file for file in files if file]

    def is_set(self, name: str) -> bool:
        value = self.parameters.get(name)
        if isinstance(value, QgsProcessingOutputLayerDefinition) and not value.sink.expressionString():
            value = value.sink.staticValue()  # Batch mode wraps even a blank cell in a definition.
        return not (is_null(value) or (isinstance(value, str) and not value))

    def value(self, kind: str, name: str, *arguments: Any) -> Any:
        """The algorithm's `parameterAs<kind>`."""
        return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, name, self.context, *arguments)

    def settings(self, kind: type[AnySettings], **given: Any) -> AnySettings:
        """The settings from their parameters. Those in `given`, unset or without a parameter are not read."""
        has = self.algorithm.parameterDefinition
        declared = {field: each for field, each in kind.declared().items() if has(each.name) and self.is_set(each.name)}
        return kind(**{**{field: self._setting(each) for field, each in declared.items()}, **given})

    def _setting(self, declared: Setting) -> Any:
        if issubclass(declared.kind, Enum):
            return list(declared.kind)[self.value("Enum", declared.name)]
        kind = {bool: "Boolean", int: "Int", float: "Double", str: "String"}[declared.kind]
        return self.value(kind, declared.name)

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

    def feature_source(self, name: str) -> Any:
        source = self.value("Source", name)
        if source is None:
            raise InputError(tr("The layer for {name} cannot be opened. Check its path and format.", name=name))
        return source

    def _geometries(self, name: str, crs: Any) -> list[bytes]:
        """As WKB in `crs`."""
        request = QgsFeatureRequest().setNoAttributes()
        if crs.isValid():
            request.setDestinationCrs(crs, self.context.transformContext())
        features = every_feature(self.feature_source(name), request)
        return [bytes(feature.geometry().asWkb()) for feature in features if feature.hasGeometry()]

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

    def destination(self, name: str, style: Style | None = None) -> str | None:
        """The final path of a raster or file output, or None if it is not wanted. Write to it through `staging`."""
        if not self.is_set(name):
            return None
        is_file = self.algorithm.parameterDefinition(name).type() == "fileDestination"
        path = self.value("FileOutput" if is_file else "OutputLayer", name)
        if path:
            self._record(name, path, style)
        return path or None

    def write_features(
        self, name: str, fields: Any, geometry_type: Any, crs: Any, rows: Iterable[Row], style: Style | None = None
    ) -> None:
        """Fill a vector output, if it is wanted. `fields` is QgsFields, or Python types by name."""
        if name in self._sinks:
            self._record(name, self._sinks[name].write(fields, geometry_type, crs, rows), style)

    def writes_csv(self, name: str) -> bool:
        return name in self._sinks and self._sinks[name].suffix == "csv"

    def style(self, name: str, style: Style | None) -> None:
        """How an output will look, if it is wanted and loaded."""
        if style and name in self.outputs:
            self._styles[name] = style

    def _record(self, name: str, output: str, style: Style | None) -> None:
        self.outputs[name] = output
        self.style(name, style)
