"""Regularize footprints: a layer of any size, or polygons in memory."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ...errors import InputError
from ...feedback import Feedback
from ...footprints.squaring import Regularized, RegularizeSettings
from ...geometry.geojson import as_polygon
from ...geometry.wkb import to_wkb
from ...runtime.dependencies import require
from ...runtime.translation import tr
from ...settings.from_keywords import settings_from
from ..declaration import Call, Declaration, File, Kind, Parameter, python_function, run_on_files
from ..declaration.docstrings import document_settings
from ..declaration.file_call import require_gdal
from ..extract.result import Extraction


def _regularize_layer(call: Call) -> tuple[int, int]:
    from ...pipeline.progress import Forecasting
    from .layer import RegularizedLayer

    source = call.features("INPUT")
    layer = RegularizedLayer(source, call.settings(RegularizeSettings), Forecasting(call.feedback))
    call.write_features(
        "OUTPUT", layer.rows(), fields=layer.fields, geometry_type=layer.geometry_type, crs=source.crs_wkt
    )
    return len(layer), layer.regular_count


REGULARIZE = Declaration(
    parameters=[
        Parameter(
            Kind.POLYGONS, "INPUT", "Polygons", "In any CRS. Invalid polygons are repaired first.", python_name="source"
        ),
        RegularizeSettings,
        Parameter(
            Kind.POLYGON_OUTPUT,
            "OUTPUT",
            "Regularized footprints",
            "Every feature of the input with its attributes, and the field 'regularized'.",
        ),
    ],
    body=_regularize_layer,
    command="regularize",
    command_text=lambda counts: "Wrote {:,} features, {:,} of them regular.".format(*counts),
)


@python_function(REGULARIZE)
def regularize_file(
    source: File, output: File, *, feedback: Feedback | None = None, **settings: Any
) -> tuple[int, int]:
    """Redraw polygons with straight walls and square corners.

    The layer may be of any size. Attributes, Z and M are kept. In QGIS this is `rooftrace:regularize`.

    Returns
    -------
    The number of features, and of those that have a regular shape.
    """
    return run_on_files(REGULARIZE, locals())


@document_settings(RegularizeSettings)
def regularize(
    polygons: Iterable[Any] | Extraction, *, crs: str = "", feedback: Feedback | None = None, **settings: Any
) -> list[Regularized]:
    """Redraw valid polygons with straight walls and square corners, and return them in the same order.

    Parameters
    ----------
    polygons
        Each an array of (x, y), a list of such rings with the outer one first, a GeoJSON polygon or feature,
        or anything with a `__geo_interface__`; or what `extract` returned.
    crs
        Of the coordinates, as a code or WKT. Without one they are metres.
    feedback
        Receives messages and progress, and can cancel.
    **settings
        The Processing parameters in lower case, as listed below.

    Returns
    -------
    For each, its `polygon`, a list of open rings, and `regular`, which is false if it could only be simplified.
    """
    (chosen,) = settings_from(settings, RegularizeSettings)
    require_gdal()
    require()
    from ...footprints.squaring.mapped import regularize_mapped
    from ...io.ground import Ground
    from ...io.vector.repair import MAX_VERTICES, is_valid, parse

    if isinstance(polygons, Extraction):
        crs = crs or polygons.crs_wkt
    collection: Any = getattr(polygons, "__geo_interface__", polygons)
    members = collection.get("features", [collection]) if isinstance(collection, dict) else collection
    shapes = [as_polygon(member, f"Polygon {number}") for number, member in enumerate(members)]
    for number, shape in enumerate(shapes):
        if (count := sum(map(len, shape))) > MAX_VERTICES:
            raise InputError(
                tr(
                    "Polygon {number} has {count:,} vertices, and the limit is {limit:,}. Simplify it first.",
                    number=number,
                    count=count,
                    limit=MAX_VERTICES,
                )
            )
        if not is_valid(parse(to_wkb([ring[:, :2] for ring in shape]))):
            raise InputError(
                tr("Polygon {number} crosses itself or has no area. Repair it, or leave it out.", number=number)
            )
    return regularize_mapped(shapes, chosen, Ground(str(crs or "")).metric, feedback or Feedback())
