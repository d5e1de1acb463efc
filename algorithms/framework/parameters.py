"""Processing parameters and outputs, made from what the core declares."""

from __future__ import annotations

from enum import Enum
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessing,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterMapLayer,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from ...core.jobs.declaration import Kind, Parameter
from ...core.runtime.translation import tr
from ...core.settings.fields import Setting
from ...core.settings.shared import ANY_RASTER

_TYPES = QgsProcessing.SourceType
# For each kind of input: its class, and the arguments that follow the name and the label.
_INPUTS: dict[Kind, tuple[Any, ...]] = {
    Kind.IMAGE: (QgsProcessingParameterRasterLayer,),
    Kind.MOSAIC: (QgsProcessingParameterRasterLayer,),
    Kind.RASTER: (QgsProcessingParameterRasterLayer,),
    Kind.RASTER_LAYERS: (QgsProcessingParameterMultipleLayers, _TYPES.TypeRaster),
    Kind.FOLDER: (QgsProcessingParameterFile, QgsProcessingParameterFile.Behavior.Folder),
    Kind.POLYGONS: (QgsProcessingParameterFeatureSource, [_TYPES.TypeVectorPolygon]),
    Kind.POINTS_OR_POLYGONS: (QgsProcessingParameterFeatureSource, [_TYPES.TypeVectorPoint, _TYPES.TypeVectorPolygon]),
    Kind.EXTENT: (QgsProcessingParameterExtent,),
    Kind.TEXT: (QgsProcessingParameterString,),
    Kind.SWITCH: (QgsProcessingParameterBoolean, False),
}
_SINKS = {Kind.POLYGON_OUTPUT: _TYPES.TypeVectorPolygon, Kind.LINE_OUTPUT: _TYPES.TypeVectorLine}
_UNBOUNDED = 1e300


def crs_wkt(crs: Any) -> str:
    """The CRS as the core takes it; empty for none."""
    return crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED) if crs.isValid() else ""


def set_help(parameter: Any, help: str, *, advanced: bool = False) -> Any:
    """Returns `parameter`, with `help` translated."""
    parameter.setHelp(tr(help))
    if advanced:
        parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return parameter


def from_parameter(declared: Parameter) -> Any:
    """An output layer is optional, so that an algorithm runs with its inputs alone."""
    name = declared.name
    label = tr(declared.label)
    optional = declared.optional
    if declared.kind in _SINKS:
        kind = _SINKS[declared.kind]
        parameter = QgsProcessingParameterFeatureSink(name, label, kind, None, True, declared.by_default)
    elif declared.kind is Kind.RASTER_OUTPUT:
        parameter = QgsProcessingParameterRasterDestination(name, label, None, True, declared.by_default)
    elif declared.kind is Kind.FILE_OUTPUT:
        file_filter = tr(declared.file_filter)
        parameter = QgsProcessingParameterFileDestination(name, label, file_filter, None, optional, declared.by_default)
    elif declared.kind is Kind.FIELD:
        parameter = QgsProcessingParameterField(name, label, None, declared.field_of, optional=optional)
    elif declared.kind is Kind.POLYGONS_OR_RASTER:
        kinds = [_TYPES.TypeVectorPolygon, _TYPES.TypeRaster]
        parameter = QgsProcessingParameterMapLayer(name, label, optional=optional, types=kinds)
    else:
        qgis_class, *arguments = _INPUTS[declared.kind]
        parameter = qgis_class(name, label, *arguments, optional=optional)
    if declared.kind is Kind.IMAGE:
        parameter.setMetadata({"is_image": True})  # The dialog fills INPUT with the likeliest layer.
    return set_help(parameter, declared.help, advanced=declared.advanced)


def from_setting(declared: Setting) -> Any:
    """The Processing parameter for a setting of the core."""
    name = declared.name
    label = tr(declared.label)
    default = declared.default
    if issubclass(declared.kind, Enum):
        labels = [tr(choice.value) for choice in declared.kind]
        parameter = QgsProcessingParameterEnum(name, label, labels, defaultValue=list(declared.kind).index(default))
    elif declared.kind is bool:
        # Otherwise the model designer rejects a model that was saved before the switch was added.
        parameter = QgsProcessingParameterBoolean(name, label, default, optional=True)
    elif declared.file_extension == ANY_RASTER:
        parameter = QgsProcessingParameterRasterLayer(name, label, optional=True)
    elif declared.file_extension:
        parameter = QgsProcessingParameterFile(name, label, extension=declared.file_extension, optional=True)
    elif declared.field_of:
        parameter = QgsProcessingParameterField(name, label, None, declared.field_of, optional=True)
    elif declared.kind is str:
        parameter = QgsProcessingParameterString(name, label, default or None, optional=True)
    else:
        kinds = QgsProcessingParameterNumber.Type
        kind = kinds.Integer if declared.kind is int else kinds.Double
        parameter = QgsProcessingParameterNumber(name, label, kind, default, optional=default is None)
        if declared.minimum is not None:
            parameter.setMinimum(declared.minimum)
        if declared.maximum is not None:
            parameter.setMaximum(declared.maximum)
    return set_help(parameter, declared.help, advanced=declared.advanced)


def limit_decimals(parameter: Any) -> None:
    """QGIS shows six. A number that has neither a default nor an upper limit keeps them, as its scale is unknown."""
    if parameter.type() != "number" or parameter.dataType() != QgsProcessingParameterNumber.Type.Double:
        return
    limits = [limit for limit in (parameter.minimum(), parameter.maximum()) if abs(limit) < _UNBOUNDED]
    values = [value for value in (parameter.defaultValue(), *limits) if isinstance(value, (int, float))]
    if "m²" in parameter.description():
        fewest = 1
    elif len(values) > 1:
        fewest = 4 if parameter.defaultValue() is None else 3
    else:
        return
    decimals = next((count for count in range(fewest, 6) if all(round(each, count) == each for each in values)), 6)
    parameter.setMetadata({"widget_wrapper": {"decimals": decimals}, **parameter.metadata()})
