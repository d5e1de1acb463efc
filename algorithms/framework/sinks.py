"""Vector outputs. The core writes a file, staged; a temporary layer or a database's table goes straight to QGIS."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureSink,
    QgsGeometry,
    QgsProcessing,
    QgsProcessingOutputLayerDefinition,
    QgsWkbTypes,
)
from qgis.PyQt import sip

from ...core.errors import OutputError
from ...core.feedback import Feedback
from ...core.geometry.wkb import iso_type
from ...core.io.formats import VECTOR_FORMATS, Limit, spreadsheet_text
from ...core.io.sources import locate
from ...core.io.staging import Output, Staging
from ...core.io.staging.places import identity
from ...core.io.vector.rows import Field, Fields, Row, as_fields
from ...core.redaction import redact
from ...core.runtime.translation import tr
from .attributes import qgis_fields, qgis_value
from .input_sources import unwrap
from .parameters import crs_wkt
from .styles import Style, style_as_qml


class Sink:
    """The algorithm's vector output `name`, for which the user gave `destination`."""

    def __init__(self, algorithm: Any, name: str, destination: Any, context: Any, feedback: Feedback) -> None:
        self._algorithm = algorithm
        self._name = name
        self._destination = destination
        self._context = context
        self._feedback = feedback
        text = unwrap(destination, context)
        self._text = text if isinstance(text, str) else ""
        self._appends = isinstance(destination, QgsProcessingOutputLayerDefinition) and destination.useRemapping()
        self._is_temporary = self._text in ("", QgsProcessing.TEMPORARY_OUTPUT) or self._text.startswith("memory:")
        self._file = None if self._appends or self._is_temporary else self._file_or_table()
        self._staged: str | None = None

    def _file_or_table(self) -> str | None:
        """As `file` or `file|layername=table`; None for what only QGIS can write."""
        if re.match(r"(?!ogr:)\w\w+:|/vsi", self._text):
            return None
        file, table, _ = locate(self._text if "dbname=" in self._text else self._text.removeprefix("ogr:"))
        # The dot of "threshold_0.5" begins no ending, whereas ".000" is that of a sea chart.
        file = file if re.match(r"\.([a-zA-Z]|000$)", os.path.splitext(file)[1]) else f"{file}.gpkg"
        table = table or getattr(self._destination, "createOptions", {}).get("layerName", "")
        file = self._as_in_project(file, table)
        return f"{file}|layername={table}" if table else file

    def _as_in_project(self, file: str, table: str) -> str:
        """The path by which QGIS has the file open, if it has. Raises if the layer to be replaced is being edited."""
        project = self._context.project()
        for layer in project.mapLayers().values() if project else ():
            place = locate(layer.source())
            if identity(place.file) != identity(file):
                continue
            if layer.isEditable() and (not table or place.table.lower() in ("", table.lower())):
                raise OutputError(
                    tr(
                        "The layer {name} is being edited, and would be replaced. "
                        "Stop editing it, or choose another output.",
                        name=layer.name(),
                    )
                )
            file = place.file
        return file

    @property
    def output(self) -> Output | None:
        """What it replaces, if anything."""
        if self._appends or self._is_temporary:
            return None
        if self._text.startswith("/vsi"):
            archive = locate(self._text).file
            return Output.at(archive) if os.path.isfile(archive) else None
        return Output.at(self._file or self._text, vector=True)

    def prepare(self, staging: Staging) -> None:
        """Raise now if the format or the place cannot be written."""
        if self._file:
            from ...core.io.vector.writer import stage_features

            self._staging = staging
            self._staged = stage_features(self._file, staging)

    def write(
        self,
        fields: Fields,
        geometry_type: Any,
        crs: Any,
        rows: Iterable[Row],
        *,
        style: Style | None = None,
        key: str = "",
        description: str = "",
    ) -> str:
        """Return what identifies the finished layer. `crs` is WKT or QGIS's, and `geometry_type` ISO's or QGIS's.

        A GeoPackage carries the `style`. `key` and `description` are as for `write_features`.
        """
        fields = as_fields(fields)
        kind = iso_type(int(geometry_type))
        if not self._staged:
            output = self._write_through_qgis(fields, kind, crs, rows)
            if self._is_temporary and (layer := self._context.getMapLayer(output)) is not None:
                metadata = layer.metadata()
                metadata.setAbstract(redact(description))
                layer.setMetadata(metadata)
            return output
        from ...core.io.vector.writer import write_features

        wkt = crs if isinstance(crs, str) else crs_wkt(crs)
        more = {"key": key, "description": description}
        write_features(self._staged, wkt, fields, rows, geometry_type=kind, feedback=self._feedback, **more)
        place = locate(str(self._file))
        # A style in the file would hide the one that the user has saved beside it.
        if style and place.suffix == ".gpkg" and not os.path.exists(f"{os.path.splitext(place.file)[0]}.qml"):
            self._staging.staged[self._staged].style = style_as_qml(style, fields, kind)
        return self._note_for_loading()

    def _note_for_loading(self) -> str:
        given = self._destination
        final = self._file
        if isinstance(given, QgsProcessingOutputLayerDefinition) and given.destinationProject:
            label = given.destinationName or self._algorithm.parameterDefinition(self._name).description()
            details = self._context.LayerDetails(label, given.destinationProject, self._name)
            self._context.addLayerToLoadOnCompletion(final, details)
        return str(final)

    def _write_through_qgis(self, fields: list[Field], kind: int, crs: Any, rows: Iterable[Row]) -> str:
        from ...core.io.vector.columns import distinct_fields

        columns = qgis_fields(distinct_fields(fields, self._name, self._feedback))
        crs = QgsCoordinateReferenceSystem.fromWkt(crs) if isinstance(crs, str) else crs
        # Without this flag, a GeoPackage that is appended to refuses rows whose `fid` it has.
        flags = QgsFeatureSink.SinkFlag.RegeneratePrimaryKey
        sink, output = self._algorithm.parameterAsSink(
            {self._name: self._destination}, self._name, self._context, columns, QgsWkbTypes.Type(kind), crs, flags
        )
        if sink is None:
            raise self._failure()
        form = VECTOR_FORMATS.get(locate(self._text).suffix[1:])
        is_spreadsheet = form is not None and Limit.RUNS_FORMULAS in form.limits
        try:
            for wkb, values in rows:
                self._feedback.check_cancelled()
                values = [qgis_value(value, field.kind) for value, field in zip(values, fields)]
                if is_spreadsheet:
                    values = [spreadsheet_text(value) if isinstance(value, str) else value for value in values]
                feature = QgsFeature(columns)
                feature.setGeometry(_geometry(wkb, kind))
                feature.setAttributes(values)
                if not sink.addFeature(feature, QgsFeatureSink.Flag.FastInsert):
                    raise self._failure(sink.lastError())
        finally:
            sip.delete(sink)  # Nothing else closes it.
        if self._is_temporary and not crs.isValid() and (layer := self._context.getMapLayer(output)) is not None:
            layer.setCrs(crs)  # QGIS 3.22 gives a temporary layer without a CRS degrees.
        return output

    def _failure(self, complaint: str = "") -> OutputError:
        message = tr("Cannot write {name}. Choose another place or format.", name=self._name)
        return OutputError(f"{complaint}\n{message}".lstrip())


def _geometry(wkb: bytes | None, kind: int) -> Any:
    """With the parts and dimensions of a layer of that `kind`."""
    geometry = QgsGeometry()
    wanted = QgsWkbTypes.Type(kind)
    if not wkb:
        return geometry
    geometry.fromWkb(wkb)
    if geometry.wkbType() != wanted and not geometry.isNull():
        if QgsWkbTypes.isMultiType(wanted):
            geometry.convertToMultiType()
        if QgsWkbTypes.hasZ(wanted):
            geometry.get().addZValue(0)
        if QgsWkbTypes.hasM(wanted):
            geometry.get().addMValue(0)
    return geometry
