"""Vector outputs. A file is staged; a temporary layer or a database table goes straight to QGIS."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsFeature,
    QgsFeatureSink,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsProcessing,
    QgsProcessingOutputLayerDefinition,
    QgsProperty,
)
from qgis.PyQt import QtCore, sip

from ...core.errors import OutputError
from ...core.feedback import Feedback
from ...core.footprints.attributes import SHAPEFILE_NAMES
from ...core.io.formats import VECTOR_DRIVERS
from ...core.io.staging import Staging
from ...core.runtime.translation import tr
from .parameters import crs_wkt

Row = tuple[Any, Sequence[Any]]
"""A geometry (WKB, QgsGeometry or None) and its attributes."""


def field(name: str, kind: type) -> Any:
    """A field for int, float, bool or str."""
    if Qgis.QGIS_VERSION_INT >= 33800:
        types = QtCore.QMetaType.Type
        return QgsField(name, {int: types.LongLong, float: types.Double, bool: types.Bool, str: types.QString}[kind])
    types = QtCore.QVariant
    return QgsField(name, {int: types.LongLong, float: types.Double, bool: types.Bool, str: types.String}[kind])


def _fields(given: Any, names: Mapping[str, str]) -> Any:
    fields = QgsFields()
    for each in (field(*pair) for pair in given.items()) if isinstance(given, Mapping) else map(QgsField, given):
        short = names.get(each.name())
        if short and fields.lookupField(short) < 0:
            each.setName(short)
        fields.append(each)
    return fields


def _geometry(given: Any) -> Any:
    if not isinstance(given, bytes):
        return QgsGeometry() if given is None else given
    geometry = QgsGeometry()
    geometry.fromWkb(given)
    return geometry


def with_ending(destination: str) -> str:
    """A file without an ending becomes a GeoPackage."""
    is_bare = not os.path.splitext(destination)[1] and not re.match(r"\w\w+:", destination)
    return f"{destination}.gpkg" if is_bare else destination


class Sink:
    """The algorithm's vector output `name`, for which the user gave `destination`."""

    def __init__(
        self, algorithm: Any, name: str, destination: Any, context: Any, staging: Staging, feedback: Feedback
    ) -> None:
        self._algorithm, self._name, self._destination = algorithm, name, destination
        self._context, self._feedback = context, feedback
        self._file = self._plain_file()
        self.suffix = os.path.splitext(self._file or "")[1].lower().lstrip(".")
        self._staged = staging.path_for(self._file, vector=True) if self._file else None

    def _plain_file(self) -> str | None:
        value = self._destination
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = None if value.useRemapping() else value.sink
        if isinstance(value, QgsProperty):
            value = value.valueAsString(self._context.expressionContext())[0]
        if (
            not isinstance(value, str)
            or value in ("", QgsProcessing.TEMPORARY_OUTPUT)
            or re.match(r"\w\w+:|/vsi", value)
        ):
            return None
        return with_ending(value)

    def write(self, fields: Any, geometry_type: Any, crs: Any, rows: Iterable[Row]) -> str:
        """Return what identifies the finished layer."""
        given = self._destination
        fields = _fields(fields, SHAPEFILE_NAMES if self.suffix == "shp" else {})
        if self.suffix == "geojson":
            crs, rows = self._placed_for_geojson(crs, rows)
        parameters = {self._name: self._redirected(given, self._staged, load=False) if self._staged else given}
        # Without this flag, a GeoPackage refuses rows whose `fid` attribute repeats.
        flags = QgsFeatureSink.SinkFlag.RegeneratePrimaryKey
        sink, output = self._algorithm.parameterAsSink(
            parameters, self._name, self._context, fields, geometry_type, crs, flags
        )
        if sink is None:
            raise self._failure()
        count = 0
        try:
            for geometry, values in rows:
                self._feedback.check_cancelled()
                feature = QgsFeature(fields)
                feature.setGeometry(_geometry(geometry))
                feature.setAttributes(list(values))
                if not sink.addFeature(feature, QgsFeatureSink.Flag.FastInsert):
                    raise self._failure(sink.lastError())
                count += 1
        finally:
            sip.delete(sink)  # Nothing else closes the file.
        if not self._staged:
            return output
        self._verify(self._staged, count)
        final = {self._name: self._redirected(given, self._file, load=True)}
        return self._algorithm.parameterAsOutputLayer(final, self._name, self._context)

    def _placed_for_geojson(self, crs: Any, rows: Iterable[Row]) -> tuple[Any, Iterable[Row]]:
        from ...core.io.vector.layers import storable_crs

        if storable_crs("GeoJSON", crs_wkt(crs)) == crs_wkt(crs):
            return crs, rows
        degrees = QgsCoordinateReferenceSystem("EPSG:4326")
        transform = QgsCoordinateTransform(crs, degrees, self._context.transformContext())

        def moved(given: Any) -> Any:
            geometry = QgsGeometry(_geometry(given))
            geometry.transform(transform)
            return geometry

        self._feedback.info(tr("GeoJSON cannot name this CRS, so the file is in degrees (WGS 84)."))
        return degrees, ((moved(geometry), values) for geometry, values in rows)

    @staticmethod
    def _redirected(given: Any, path: str | None, *, load: bool) -> Any:
        if not isinstance(given, QgsProcessingOutputLayerDefinition):
            return path
        definition = QgsProcessingOutputLayerDefinition(path, given.destinationProject if load else None)
        definition.destinationName, definition.createOptions = given.destinationName, given.createOptions
        return definition

    def _verify(self, path: str, count: int) -> None:
        """QGIS does not report what fails as a file is closed, which is when a full disk shows."""
        from ...core.io.vector.layers import feature_count

        if self.suffix in VECTOR_DRIVERS and (feature_count(path) or 0) != count:
            raise self._failure()

    def _failure(self, complaint: str = "") -> OutputError:
        message = tr(
            "Cannot write {path}. Check that the disk has free space, or choose another place or format.",
            path=self._file or self._name,
        )
        return OutputError(f"{complaint}\n{message}".lstrip())
