"""From a draft in GeoPackage to any other format. The result is read back, and must be whole and in the same place."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from osgeo import gdal, ogr

from ...errors import InputError, OutputError
from ...feedback import Feedback
from ...runtime.translation import tr
from ..folders import checked_files
from ..formats import Limit, VectorFormat
from ..gdal_calls import spatial_reference, wkt_of, writing
from ..grid import Box
from ..staging.containers import transaction
from .reprojection import Reprojector, unit_m

_WGS_84 = "EPSG:4326"
_MAX_DRIFT_M = 0.05


def warn_of_losses(name: str, losses: Mapping[str, object], feedback: Feedback) -> None:
    """`losses` tells of each thing, in words, whether the output `name` has lost it."""
    for what in filter(losses.get, losses):
        feedback.warn(tr("{name} cannot hold {what}. End the name in .gpkg to lose nothing.", name=name, what=what))


class _Summary:
    """What a reader finds in a file. Its shapes are measured in the CRS of `like`, or else in their own."""

    def __init__(self, file: str, feedback: Feedback, *, like: _Summary | None = None) -> None:
        self.shapes = 0
        self.rows = 0
        """Those without a shape that hold any value. A spreadsheet cannot tell the others from its margin."""
        self.types: set[int] = set()
        self.area = 0.0
        self.box = (math.inf, math.inf, -math.inf, -math.inf)
        dataset = gdal.OpenEx(file, gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR)
        try:
            layer = dataset.GetLayer(0)
            crs = layer.GetSpatialRef()
            self.declared_wkt = wkt_of(crs)
            self.crs_wkt = self.declared_wkt if crs and not crs.IsLocal() else ""
            west, east, south, north = (not like and layer.GetExtent(can_return_null=True)) or (0, 0, 0, 0)
            self.near: Box = like.near if like else (west, south, east, north)
            self._reprojector = Reprojector(self.crs_wkt, (like or self).crs_wkt, near=self.near)
            for feature in layer:
                feedback.check_cancelled()
                self._add(feature)
        finally:
            layer = dataset = None  # Or a traceback would keep the file open.

    def _add(self, feature: Any) -> None:
        shape = feature.geometry()
        if shape is None or shape.IsEmpty():
            self.rows += any(map(feature.GetFieldAsString, range(feature.GetFieldCount())))
            return
        self.shapes += 1
        self.types.add(shape.GetGeometryType())
        shape = ogr.CreateGeometryFromWkb(self._reprojector.wkb(shape.GetLinearGeometry().ExportToIsoWkb()))
        self.area += shape.GetArea() if shape.GetDimension() == 2 else 0
        west, east, south, north = shape.GetEnvelope()
        self.box = (*map(min, self.box[:2], (west, south)), *map(max, self.box[2:], (east, north)))


def translate_draft(draft: str, file: str, form: VectorFormat, feedback: Feedback) -> list[str]:
    """Write `file` in the draft's CRS, or in WGS 84 if a reader would then misplace it. Returns GDAL's warnings."""
    name = os.path.basename(file)
    with writing(file):
        wanted = _Summary(draft, feedback)
    crs = spatial_reference(wanted.crs_wkt)
    if crs and Limit.NO_CRS in form.limits:
        feedback.warn(tr("{name} cannot hold its CRS. Assign {crs} when you load it.", name=name, crs=crs.GetName()))
    if not crs and Limit.ONLY_DEGREES in form.limits:
        raise OutputError(tr("{name} must be in degrees, but the result has no CRS. End the name in .gpkg.", name=name))
    is_unnamed = crs and Limit.ONLY_EPSG in form.limits and crs.GetAuthorityName(None) != "EPSG"
    if not is_unnamed and Limit.ONLY_DEGREES not in form.limits:
        with suppress(InputError):
            return _translate(draft, file, form, wanted, feedback, crs_wkt=wanted.declared_wkt)
    if crs and Limit.NO_CRS not in form.limits:
        if not (reprojector := Reprojector(wanted.crs_wkt, _WGS_84, name)).is_identity:
            feedback.info(tr("{name} cannot name this CRS, so it is in degrees (WGS 84).", name=name))
            _reproject(draft, reprojector, feedback)
        with suppress(InputError):
            return _translate(draft, file, form, wanted, feedback, crs_wkt=_WGS_84)
    raise OutputError(tr("In {name}, the features would not lie in the right place. End the name in .gpkg.", name=name))


def _reproject(draft: str, reprojector: Reprojector, feedback: Feedback) -> None:
    with transaction(draft) as dataset:
        for feature in dataset.GetLayer(0):
            feedback.check_cancelled()
            if feature.geometry() is not None:
                feature.SetGeometry(reprojector.geometry(feature.geometry().Clone()))
                dataset.GetLayer(0).SetFeature(feature)


def _run_ogr2ogr(draft: str, file: str, options: list[str], feedback: Feedback) -> None:
    try:
        if not gdal.VectorTranslate(file, draft, options=options, callback=lambda *_: not feedback.cancelled()):
            raise RuntimeError(tr("a feature was refused"))
    finally:
        feedback.check_cancelled()


def _translate(
    draft: str, file: str, form: VectorFormat, wanted: _Summary, feedback: Feedback, *, crs_wkt: str
) -> list[str]:
    """Raises InputError if a reader would find the features elsewhere, or could not place them at all."""
    name = os.path.basename(file)
    is_in_degrees = crs_wkt and spatial_reference(crs_wkt).IsGeographic()
    words = f"{form.options} {form.in_degrees if is_in_degrees else ''}".split()
    options = [word.format(name=os.path.splitext(name)[0]) for word in words]
    options += ["-f", form.driver, "-preserve_fid" if form.key else "-unsetFid", "-a_srs", crs_wkt or "None"]
    with checked_files(file) as result:
        with writing(file) as warnings:
            _run_ogr2ogr(draft, result, options, feedback)
            stem, suffix = os.path.splitext(result)
            if not os.path.exists(result):  # Some drivers write every ending in lower case.
                os.replace(stem + suffix.lower(), result)
        if not (wanted.shapes or wanted.rows) or Limit.UNREADABLE in form.limits:
            return warnings
        with writing(file):
            found = _Summary(result, feedback, like=wanted)
            if found.shapes < wanted.shapes if wanted.shapes else found.rows < wanted.rows:
                raise RuntimeError(tr("it came out incomplete"))
        lacks_crs = wanted.crs_wkt and not found.crs_wkt and Limit.NO_CRS not in form.limits
        if wanted.shapes and (lacks_crs or math.dist(found.box, wanted.box) * unit_m(wanted.crs_wkt) > _MAX_DRIFT_M):
            raise InputError(name)
    if found.crs_wkt and not wanted.crs_wkt and spatial_reference(found.crs_wkt).IsGeographic():
        feedback.warn(tr("{name} has no CRS, and other programs will take it for degrees. Prefer .gpkg.", name=name))
    kinds = {tr("Z values"): ogr.GT_HasZ, tr("M values"): ogr.GT_HasM, tr("curves"): ogr.GT_IsNonLinear}
    losses = {what: any(map(has, wanted.types)) and not any(map(has, found.types)) for what, has in kinds.items()}
    losses[tr("every shape as it is")] = not math.isclose(found.area, wanted.area, rel_tol=0.01)
    warn_of_losses(name, losses, feedback)
    return warnings
