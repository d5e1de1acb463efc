"""Processing parameters made from the core's settings, and those that many wrappers share."""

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
    QgsProcessingParameterFile,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from ...core.runtime.translation import tr
from ...core.settings.fields import Setting
from ...core.settings.shared import ANY_RASTER

POLYGONS = QgsProcessing.SourceType.TypeVectorPolygon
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


def from_setting(declared: Setting) -> Any:
    """The Processing parameter for a setting of the core."""
    name, label, default = declared.name, tr(declared.label), declared.default
    if issubclass(declared.kind, Enum):
        labels = [tr(choice.value) for choice in declared.kind]
        parameter = QgsProcessingParameterEnum(name, label, labels, defaultValue=list(declared.kind).index(default))
    elif declared.kind is bool:
        parameter = QgsProcessingParameterBoolean(name, label, default)
    elif declared.file_extension == ANY_RASTER:
        parameter = QgsProcessingParameterRasterLayer(name, label, optional=True)
    elif declared.file_extension:
        parameter = QgsProcessingParameterFile(name, label, extension=declared.file_extension, optional=True)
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


def image_input() -> Any:
    """INPUT, for an algorithm that reads imagery. The dialog fills it with the likeliest layer."""
    parameter = QgsProcessingParameterRasterLayer("INPUT", tr("Image"))
    parameter.setMetadata({"is_image": True})
    return set_help(
        parameter, "Satellite, aerial or drone imagery with pixels of 3 m or finer; best at 0.5 m or finer."
    )


def selection_inputs() -> list[Any]:
    """EXTENT and AOI."""
    extent = QgsProcessingParameterExtent("EXTENT", tr("Extent"), optional=True)
    area = QgsProcessingParameterFeatureSource("AOI", tr("Area of interest"), [POLYGONS], optional=True)
    return [
        set_help(extent, "Only this rectangle is worked on. Leave empty for the whole raster."),
        set_help(area, "Only what lies within these polygons is kept. They may be in any CRS."),
        *sheet_inputs(),
    ]


def sheet_inputs() -> list[Any]:
    """Further sheets, which are joined with INPUT into one mosaic."""
    kind, folder = QgsProcessing.SourceType.TypeRaster, QgsProcessingParameterFile.Behavior.Folder
    layers = QgsProcessingParameterMultipleLayers("SHEETS", tr("Further sheets"), kind, optional=True)
    files = QgsProcessingParameterFile("SHEET_FOLDER", tr("Folder of further sheets"), folder, optional=True)
    return [
        set_help(layers, "Joined with the input into one mosaic. They must have its CRS and bands.", advanced=True),
        set_help(files, "Every image in it and in its subfolders is joined with the input.", advanced=True),
    ]


def vector_output(name: str, label: str, help: str, *, kind: Any = POLYGONS, by_default: bool = True) -> Any:
    """Optional, so that an algorithm runs with its inputs alone; left out, it is temporary if made `by_default`."""
    return set_help(QgsProcessingParameterFeatureSink(name, tr(label), kind, None, True, by_default), help)


def raster_output(name: str, label: str, help: str, *, by_default: bool = True) -> Any:
    """As `vector_output`."""
    return set_help(QgsProcessingParameterRasterDestination(name, tr(label), None, True, by_default), help)
