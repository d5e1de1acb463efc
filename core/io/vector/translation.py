"""From a draft in GeoPackage to any other format. The result is read back, and must be whole and in the same place."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any
from uuid import uuid4

from osgeo import gdal, ogr

from ...errors import InputError, OutputError
from ...feedback import Feedback
from ...runtime.translation import tr
from ..folders import checked_files
from ..formats import Limit, vector_format
from ..gdal_calls import close, ignore_errors, spatial_reference, wkt_of, writing
from ..grid import Box
from ..staging.containers import transaction
from .reprojection import Reprojector, unit_m

_WGS_84 = "EPSG:4326"
_MAX_DRIFT_M = 0.05


def warn_of_losses(name: str, losses: Mapping[str, object], feedback: Feedback) -> None:
    """`losses` tells of each thing, in words, whether the output `name` has lost it."""
    for what in filter(losses.get, losses):
        feedback.warn(tr("{name} cannot hold {what}. End the name in .gpkg to lose nothing.", name=name, what=what))


@contextmanager
def _through_memory(file: str) -> Iterator[str]:
    """A path in GDAL's memory, whose content becomes `file` when the block ends."""
    path = f"/vsimem/{uuid4().hex}{Path(file).suffix}"
    try:
        yield path
        Path(file).write_bytes(gdal.VSIGetMemFileBuffer_unsafe(path))
    finally:
        with ignore_errors():
            gdal.Unlink(path)


class _Summary:
    """What a reader finds in a file. Its shapes are measured in the CRS of `like`, or else in their own."""

    def __init__(self, file: str, feedback: Feedback, *, like: _Summary | None = None) -> None:
        self.shapes = 0
        self.rows = 0
        """Those without a shape that hold any value. A spreadsheet cannot tell the others from its margin."""
        self.types: set[int] = set()
        self.area = 0.0
        self.box: tuple[float, ...] = (math.inf, math.inf, -math.inf, -math.inf)
        dataset = gdal.OpenEx(file, gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR)
        try:
            layer = dataset.GetLayer(0)
            with ignore_errors():  # As in `open_dataset`, which would also pass over a complaint about the file.
                layer.GetLayerDefn()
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
            close(dataset)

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


class Translation:
    """Makes the layer `layer_name` of `file` from the only table of `draft`."""

    def __init__(self, draft: str, file: str, layer_name: str, feedback: Feedback) -> None:
        self._draft = draft
        self._file = file
        self._name = os.path.basename(file)
        self._layer_name = layer_name
        self._form = vector_format(file)
        self._feedback = feedback
        with writing(file):
            self._wanted = _Summary(draft, feedback)

    def run(self) -> list[str]:
        """Write in the draft's CRS, or in WGS 84 if a reader would then misplace the features. Returns the warnings."""
        name = self._name
        limits = self._form.limits
        crs = spatial_reference(self._wanted.crs_wkt)
        if crs and Limit.NO_CRS in limits:
            self._feedback.warn(
                tr("{name} cannot hold its CRS. Assign {crs} when you load it.", name=name, crs=crs.GetName())
            )
        if not crs and Limit.ONLY_DEGREES in limits:
            raise OutputError(tr("{name} must be in degrees, but the result has no CRS. Choose .gpkg.", name=name))
        is_unnamed = crs and Limit.ONLY_EPSG in limits and crs.GetAuthorityName(None) != "EPSG"
        if not is_unnamed and Limit.ONLY_DEGREES not in limits:
            with suppress(InputError):
                return self._write(self._wanted.declared_wkt)
        if crs and Limit.NO_CRS not in limits:
            self._reproject_draft()
            with suppress(InputError):
                return self._write(_WGS_84)
        raise OutputError(tr("In {name}, the features would not lie in the right place. Choose .gpkg.", name=name))

    def _reproject_draft(self) -> None:
        reprojector = Reprojector(self._wanted.crs_wkt, _WGS_84, self._name)
        if reprojector.is_identity:
            return
        self._feedback.info(tr("{name} cannot name this CRS, so it is in degrees (WGS 84).", name=self._name))
        with transaction(self._draft) as dataset:
            for feature in filter(ogr.Feature.geometry, dataset.GetLayer(0)):
                self._feedback.check_cancelled()
                feature.SetGeometry(reprojector.geometry(feature.geometry().Clone()))
                dataset.GetLayer(0).SetFeature(feature)

    def _write(self, crs_wkt: str) -> list[str]:
        form = self._form
        words = form.options.split() + ([] if "-nln" in form.options else ["-nln", "{name}"])
        words += form.in_degrees.split() if crs_wkt and spatial_reference(crs_wkt).IsGeographic() else []
        options = [word.format(name=self._layer_name) for word in words]
        options += ["-f", form.driver, "-preserve_fid" if form.key else "-unsetFid", "-a_srs", crs_wkt or "None"]
        with checked_files(self._file) as result:
            with writing(self._file) as warnings:
                self._run_ogr2ogr(result, options)
            if (self._wanted.shapes or self._wanted.rows) and Limit.UNREADABLE not in form.limits:
                self._check(result)
        return warnings

    def _run_ogr2ogr(self, result: str, options: list[str]) -> None:
        cancelled = self._feedback.cancelled
        # GDAL's DXF writer closes its file twice, and so crashes, if the disk fills near the end.
        place = _through_memory(result) if self._form.driver == "DXF" else nullcontext(result)
        try:
            with place as path:
                made = gdal.VectorTranslate(path, self._draft, options=options, callback=lambda *_: not cancelled())
                if made is None:
                    raise RuntimeError(tr("a feature was refused"))
                close(made)
        finally:
            self._feedback.check_cancelled()
        stem, suffix = os.path.splitext(result)
        if not os.path.exists(result):  # Some drivers write every ending in lower case.
            os.replace(stem + suffix.lower(), result)

    def _check(self, result: str) -> None:
        """Raises InputError if a reader would find the features elsewhere, or could not place them at all."""
        wanted = self._wanted
        with writing(self._file):
            found = _Summary(result, self._feedback, like=wanted)
            if found.shapes < wanted.shapes or (not wanted.shapes and found.rows < wanted.rows):
                raise RuntimeError(tr("it came out incomplete"))
        lacks_crs = wanted.crs_wkt and not found.crs_wkt and Limit.NO_CRS not in self._form.limits
        if wanted.shapes and (lacks_crs or math.dist(found.box, wanted.box) * unit_m(wanted.crs_wkt) > _MAX_DRIFT_M):
            raise InputError(self._name)
        if found.crs_wkt and not wanted.crs_wkt and spatial_reference(found.crs_wkt).IsGeographic():
            self._feedback.warn(tr("{name} has no CRS, and other programs will take it for degrees.", name=self._name))
        kinds = {tr("Z values"): ogr.GT_HasZ, tr("M values"): ogr.GT_HasM, tr("curves"): ogr.GT_IsNonLinear}
        losses = {what: any(map(has, wanted.types)) and not any(map(has, found.types)) for what, has in kinds.items()}
        losses[tr("every shape as it is")] = not math.isclose(found.area, wanted.area, rel_tol=0.01)
        warn_of_losses(self._name, losses, self._feedback)
