"""What QGIS is told of our fields, as expressions: how they follow an edit, and which footprints are doubtful.

QGIS works these out itself, within the edit that Undo takes back, and they hold where Rooftrace is not installed.
"""

from __future__ import annotations

import statistics
from typing import Any

from qgis.core import (
    QgsDefaultValue,
    QgsExpression,
    QgsExpressionContextUtils,
    QgsFeatureRequest,
    QgsFieldConstraints,
    QgsUnitTypes,
    QgsVectorLayer,
)

from ...core.footprints.attributes import SHAPEFILE_NAMES

REVIEW = "review"
LOW_CONFIDENCE = 0.5
_OURS = "/* Rooftrace */ "
_USUAL_SIZE = "rooftrace_usual_m2"
_USUAL_M2 = 200
_SAMPLE = 2000
_MERGED_SOLIDITY = 0.85
_MIN_MERGED_M2 = 60
_MERGED_NOTCH_M = 5.5
"""For a footprint of the layer's usual size. In one that is four times as large, half as deep a notch is as telling."""
_ROW_SIZES = 2.5
_ROW_ELONGATION = 1.8


def field_index(layer: Any, name: str) -> int:
    """Of one of our fields, under its name in any format; -1 if the layer lacks it."""
    return max(layer.fields().lookupField(each) for each in (name, SHAPEFILE_NAMES.get(name, name)))


def column(layer: Any, name: str) -> str:
    """One of our fields in an expression; NULL if the layer lacks it."""
    index = field_index(layer, name)
    return QgsExpression.quotedColumnRef(layer.fields()[index].name()) if index >= 0 else "NULL"


def is_footprint_layer(layer: Any) -> bool:
    """Whether it has all of our measures. Someone else's `id` or `area_m2` is not ours to change."""
    names = ("area_m2", "perimeter_m", "orientation_deg")
    return isinstance(layer, QgsVectorLayer) and all(field_index(layer, name) >= 0 for name in names)


def is_change_layer(layer: Any) -> bool:
    """Whether it comes from updating a map, or from comparing two layers or images."""
    names = ("change", "rank", "area_m2", REVIEW)
    return isinstance(layer, QgsVectorLayer) and all(field_index(layer, name) >= 0 for name in names)


def keep_fields_true(layer: Any) -> None:
    """Have the measures follow any edit of the outline, and `id` stay unique. A user's own defaults are kept."""
    if not is_footprint_layer(layer) and not is_change_layer(layer):
        return
    in_metres = _in_metres(layer.crs())
    defaults = {"area_m2": f"round(area({in_metres}), 2)"}
    if is_footprint_layer(layer):
        defaults["perimeter_m"] = f"round(perimeter({in_metres}), 2)"
        defaults["orientation_deg"] = f"round(main_angle({in_metres}), 1) % 180"
        if (index := field_index(layer, "id")) >= 0 and layer.fields()[index].isNumeric():
            defaults["id"] = f"coalesce(maximum({column(layer, 'id')}), 0) + 1"
            # With this, QGIS gives a new number to the piece that a split or a copy makes.
            if not layer.fieldConstraints(index) & QgsFieldConstraints.Constraint.ConstraintUnique:
                strength = QgsFieldConstraints.ConstraintStrength.ConstraintStrengthSoft
                layer.setFieldConstraint(index, QgsFieldConstraints.Constraint.ConstraintUnique, strength)
    for name, expression in defaults.items():
        index = field_index(layer, name)
        present = layer.defaultValueDefinition(index).expression()
        if not present or (present.startswith(_OURS) and present != _OURS + expression):
            layer.setDefaultValueDefinition(index, QgsDefaultValue(_OURS + expression, name != "id"))


def _in_metres(crs: Any) -> str:
    """The feature's outline in metres on the ground. `$area` would follow the project's ellipsoid and units.

    Where the CRS has a code, the expression looks it up itself, so that a stored style fits any layer. As in the
    core, a grid that is nearly true to scale keeps its own metres.
    """
    # The metres in a degree of longitude and of latitude, on WGS 84.
    east = "111412.84 * cos(@latitude) - 93.5 * cos(3 * @latitude)"
    north = "111132.92 - 559.82 * cos(2 * @latitude)"
    scaled = (
        f"with_variable('latitude', radians(y_min(@degrees)), affine_transform(@degrees, 0, 0, 0, {east}, {north}))"
    )
    if crs.isValid() and not crs.authid():
        if crs.isGeographic():
            return f"with_variable('degrees', $geometry, {scaled})"
        unit_m = QgsUnitTypes.fromUnitToUnitFactor(crs.mapUnits(), QgsUnitTypes.DistanceUnit.DistanceMeters)
        return f"affine_transform($geometry, 0, 0, 0, {unit_m}, {unit_m})"
    on_ground = f"with_variable('degrees', transform($geometry, @layer_crs, 'EPSG:4326'), {scaled})"
    is_true_to_scale = "abs(perimeter(@ground) / perimeter($geometry) - 1) < 0.005"
    chosen = f"with_variable('ground', {on_ground}, if({is_true_to_scale}, $geometry, @ground))"
    return f"if(coalesce(@layer_crs, '') = '', $geometry, {chosen})"


def note_usual_size(layer: Any) -> None:
    """Tell `likely_merge` the median area of a layer's footprints, once it has some."""
    if not is_footprint_layer(layer) or QgsExpressionContextUtils.layerScope(layer).hasVariable(_USUAL_SIZE):
        return
    index = field_index(layer, "area_m2")
    request = QgsFeatureRequest().setFlags(QgsFeatureRequest.Flag.NoGeometry).setLimit(_SAMPLE)
    if areas := [feature[index] for feature in layer.getFeatures(request) if isinstance(feature[index], float)]:
        QgsExpressionContextUtils.setLayerVariable(layer, _USUAL_SIZE, statistics.median(areas))


def likely_merge(layer: Any) -> str:
    """An expression that is true of a footprint that may be several buildings: a notched one, or a long, large one."""
    if field_index(layer, "area_m2") < 0:
        return f"area($geometry) < {_MERGED_SOLIDITY} * area(convex_hull($geometry))"
    area = column(layer, "area_m2")
    sizes = f"{area} / coalesce(@{_USUAL_SIZE}, {_USUAL_M2})"
    notch = "hausdorff_distance(boundary($geometry), boundary(convex_hull($geometry)))"
    is_notched = f"{notch} * sqrt({area} / area($geometry) * {sizes}) > {_MERGED_NOTCH_M}"
    row_perimeter = (2 + 2 * _ROW_ELONGATION) / _ROW_ELONGATION**0.5
    is_long = f"perimeter(oriented_bbox($geometry)) > {row_perimeter:.2f} * sqrt(area(oriented_bbox($geometry)))"
    return f"if({area} > {_MIN_MERGED_M2}, {is_notched} OR ({sizes} > {_ROW_SIZES} AND {is_long}), false)"
