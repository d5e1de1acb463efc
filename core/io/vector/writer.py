"""Writing vector files: the one way out for QGIS, Python and the command line."""

from __future__ import annotations

import itertools
import os
import re
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from osgeo import gdal, ogr

from ...errors import InputError, OutputError
from ...feedback import Feedback
from ...geometry.wkb import MULTIPOLYGON
from ...runtime.translation import tr
from ..formats import SPREADSHEETS, default_layer_name, split_layer, vector_driver
from ..gdal_calls import (
    ignore_errors,
    make_unmistakable,
    open_dataset,
    reading,
    spatial_reference,
    write_remedy,
    writing,
)
from ..staging import Staging
from .columns import Columns
from .repair import collect
from .reprojection import Reprojector
from .rows import Fields, Row
from .stored_crs import ONLY_DEGREES, storable_crs

_BATCH = 256
_MAX_WARNINGS_OF_A_KIND = 5
# What differs between two of GDAL's warnings of one kind.
_PARTICULARS = re.compile(r"'.*'|[-+.\de]*\d", re.DOTALL)
_DATASET_OPTIONS = {"GeoRSS": ["USE_EXTENSIONS=YES"]}
_LAYER_OPTIONS = {
    "ESRI Shapefile": ["ENCODING=UTF-8"],
    "MapInfo File": ["ENCODING=CP1252"],
    "CSV": ["GEOMETRY=AS_WKT", "WRITE_BOM=YES"],
    "GeoJSONSeq": ["COORDINATE_PRECISION=10"],
    "SQLite": ["LAUNDER=NO"],
}
_WITHOUT_CRS = ("CSV", "DXF", "DGN", "Interlis 1")
_OF_SEVERAL_FILES = ("ESRI Shapefile", "MapInfo File")
_ONE_KIND_OF_GEOMETRY = ("ESRI Shapefile", "FlatGeobuf", "OpenFileGDB")
# These drivers do not report every write that fails, so their files are read back.
_READ_BACK = ("ESRI Shapefile", "GeoJSON", "GeoJSONSeq", "FlatGeobuf", "CSV")
_MIXED = (ogr.wkbUnknown, ogr.wkbGeometryCollection)
_NO_CRS = 'LOCAL_CS["Undefined Cartesian SRS"]'


def require_driver(path: str) -> str:
    """The driver for a vector output. Raises if the ending is unknown, or this GDAL cannot write it."""
    name = vector_driver(path)
    driver = gdal.GetDriverByName(name)
    if driver is None or driver.GetMetadataItem(gdal.DCAP_CREATE) != "YES":
        raise OutputError(
            tr(
                "This installation's GDAL cannot write {name}: it lacks the {driver} driver. "
                "End the name in .gpkg or .fgb.",
                name=os.path.basename(path),
                driver=name,
            )
        )
    suffix = os.path.splitext(split_layer(path)[0])[1]
    if name in _OF_SEVERAL_FILES and sys.platform == "linux" and not (suffix.islower() or suffix.isupper()):
        raise OutputError(
            tr("GDAL cannot open a file whose name ends in {suffix}. Write the ending in lower case.", suffix=suffix)
        )
    return name


def stage_features(destination: str | os.PathLike[str], staging: Staging) -> str:
    """The path for `write_features`. Ask before the work, so that a bad format or place fails early."""
    require_driver(os.fspath(destination))
    return staging.path_for(destination, vector=True)


def write_features(
    path: str,
    crs_wkt: str,
    fields: Fields,
    rows: Iterable[Row],
    *,
    geometry_type: int = MULTIPOLYGON,
    layer_name: str = "",
    feedback: Feedback | None = None,
) -> int:
    """Stream `rows` into a new file, and return their number. `feedback` is warned of all that the format loses.

    `path` may end in `|layername=name`, which goes before `layer_name`. `geometry_type` is an ISO WKB code.
    """
    file, table = split_layer(path)
    feedback, remaining, driver = feedback or Feedback(), iter(rows), require_driver(file)
    # Rows may take long to come, so only a format that must try its CRS on one waits for them.
    first = list(itertools.islice(remaining, _BATCH if driver == "MapInfo File" else 0))
    example, remaining = next((wkb for wkb, _ in first if wkb), None), itertools.chain(first, remaining)
    writer = _Writer(file, driver, feedback)
    try:
        writer.create(table or layer_name or default_layer_name(file), crs_wkt, fields, geometry_type, example)
        while batch := list(itertools.islice(remaining, _BATCH)):
            feedback.check_cancelled()
            writer.add(batch)
        writer.finish()
    finally:
        with ignore_errors():
            writer.close()
    return writer.count


class _Writer:
    def __init__(self, path: str, driver: str, feedback: Feedback) -> None:
        self._path, self._name, self._driver, self._feedback = path, os.path.basename(path), driver, feedback
        self._dataset: Any = None
        self._layer: Any = None
        self._warnings: dict[str, None] = {}
        self._warning_counts: Counter[str] = Counter()
        self._misfits = self._left_out = self.count = 0

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """As `writing`, and GDAL's warnings, such as of text that is cut short, are kept for the user."""
        failures = []

        def note(level: int, _code: int, text: str) -> None:
            if level >= gdal.CE_Failure:
                failures.append(text)
            elif level == gdal.CE_Warning:
                self._keep_warning(" ".join(text.split()))

        with writing(self._path):
            gdal.PushErrorHandler(note)
            try:
                yield
            except (AttributeError, TypeError, ValueError):
                if not failures:
                    raise
            finally:
                gdal.PopErrorHandler()
            if failures:
                raise RuntimeError(failures[0])

    def _keep_warning(self, text: str) -> None:
        """A few of each kind, so that many shortened names do not hide one value that was cut off."""
        kind = _PARTICULARS.sub("", text)
        self._warning_counts[kind] += text not in self._warnings
        if self._warning_counts[kind] <= _MAX_WARNINGS_OF_A_KIND:
            self._warnings[text] = None

    def create(self, name: str, crs_wkt: str, fields: Fields, geometry_type: int, example: bytes | None) -> None:
        self._columns = Columns(fields, self._driver, self._name, self._feedback)
        self._type = ogr.GT_SetModifier(geometry_type % 1000, geometry_type // 1000 % 2, geometry_type >= 2000)
        if self._driver == "ESRI Shapefile" and geometry_type % 1000 in _MIXED:
            # It would take the kind of its first shape, which may be a stray point among the buildings.
            self._type = ogr.GT_SetModifier(ogr.wkbMultiPolygon, ogr.GT_HasZ(self._type), ogr.GT_HasM(self._type))
        self._has_geometry = self._driver == "CSV" or self._driver not in SPREADSHEETS
        crs = self._choose_crs(crs_wkt, example)
        options = [*_LAYER_OPTIONS.get(self._driver, ()), *self._columns.layer_options]
        if self._driver == "MapInfo File" and crs is not None and crs.IsGeographic():
            # Coordinates are whole steps across these bounds, and the usual ones make a step 10 cm.
            options.append("BOUNDS=-200,-90,200,90")
        if self._driver == "LIBKML" and not name.isascii():
            # The layer's name is also that of a file inside a KMZ, whose link to it would break.
            name, options = "layer", [*options, f"NAME={name}"]
        with self._writing():
            driver = gdal.GetDriverByName(self._driver)
            self._dataset = driver.Create(self._path, 0, 0, 0, 0, _DATASET_OPTIONS.get(self._driver, []))
            kind = self._type if self._has_geometry else ogr.wkbNone
            self._layer = self._dataset.CreateLayer(name, crs, kind, options)
            self._columns.create(self._layer)
            self._layer.StartTransaction()
        self._warn_of_geometry()

    def _choose_crs(self, crs_wkt: str, example: bytes | None) -> Any:
        """The file's CRS. Rows are reprojected if it is not theirs."""
        stored_wkt = storable_crs(self._driver, crs_wkt, example)
        self._reprojector = Reprojector(crs_wkt, stored_wkt, self._name)
        if not self._reprojector.is_identity:
            self._feedback.info(tr("{name} cannot name this CRS, so it is in degrees (WGS 84).", name=self._name))
        if self._driver in _WITHOUT_CRS and crs_wkt:
            crs_name = spatial_reference(crs_wkt).GetName()
            self._feedback.warn(
                tr("{name} cannot hold its CRS. Assign {crs} when you load it.", name=self._name, crs=crs_name)
            )
        is_placed = crs_wkt and not spatial_reference(crs_wkt).IsLocal()
        if not is_placed and self._driver == "GeoJSON":
            self._feedback.warn(
                tr("{name} has no CRS, and other programs will take it for degrees. Prefer .gpkg.", name=self._name)
            )
        if not is_placed and self._driver in ONLY_DEGREES:
            raise OutputError(
                tr("{name} must be in degrees, but the result has no CRS. End the name in .gpkg.", name=self._name)
            )
        # Left alone, an older GDAL marks a GeoPackage without a CRS as being in degrees.
        needs_mark = not crs_wkt and self._driver == "GPKG" and int(gdal.VersionInfo()) < 3090000
        return make_unmistakable(spatial_reference(_NO_CRS if needs_mark else stored_wkt))

    def _warn_of_geometry(self) -> None:
        can, name = self._layer.TestCapability, self._name
        if not self._has_geometry:
            self._feedback.warn(tr("{name} holds no geometry. To keep that, end the name in .gpkg.", name=name))
        elif ogr.GT_HasM(self._type) and not can(ogr.OLCMeasuredGeometries):
            self._feedback.warn(tr("{name} cannot hold M values. To keep them, end the name in .gpkg.", name=name))
        if self._has_geometry and ogr.GT_IsNonLinear(self._type) and not can(ogr.OLCCurveGeometries):
            self._feedback.warn(tr("{name} cannot hold curves. To keep them, end the name in .gpkg.", name=name))
        if self._driver == "MapInfo File" and ogr.GT_HasZ(self._type):
            self._feedback.warn(tr("{name} cannot hold Z values. To keep them, end the name in .gpkg.", name=name))

    def add(self, rows: list[Row]) -> None:
        with self._writing():
            definition = self._layer.GetLayerDefn()
            for wkb, values in rows:
                feature = ogr.Feature(definition)
                geometry = self._geometry(wkb) if wkb and self._has_geometry else None
                if geometry is not None:
                    feature.SetGeometryDirectly(geometry)
                elif self._driver in ("FlatGeobuf", "DXF", "DGN"):
                    self._left_out += 1
                    continue
                self._columns.fill(feature, values)
                if self._layer.CreateFeature(feature) != 0:
                    raise RuntimeError(gdal.GetLastErrorMsg() or tr("a feature was refused"))
                self.count += 1

    def _geometry(self, wkb: bytes) -> Any:
        """As the layer's type where that loses nothing. None if it is empty, or the file cannot hold it."""
        geometry = ogr.CreateGeometryFromWkb(self._reprojector.wkb(wkb))
        if geometry.IsEmpty():
            return None
        if geometry.GetGeometryType() == self._type:
            return geometry
        own, wanted = ogr.GT_Flatten(geometry.GetGeometryType()), ogr.GT_Flatten(self._type)
        if wanted == ogr.wkbUnknown:
            return geometry
        is_outline = own == ogr.wkbGeometryCollection and geometry.GetDimension() == 2
        if self._driver == "ESRI Shapefile" and wanted == ogr.wkbMultiPolygon and is_outline:
            geometry, own = collect([geometry.GetLinearGeometry()]), wanted
            self._warnings[tr("Only the polygons of geometry collections are kept.")] = None
        elif self._driver in _ONE_KIND_OF_GEOMETRY and geometry.HasCurveGeometry() and not ogr.GT_IsNonLinear(wanted):
            geometry = geometry.GetLinearGeometry()
            own = ogr.GT_Flatten(geometry.GetGeometryType())
            self._warnings[tr("Curves are straightened.")] = None
        wider = ogr.GT_GetCollection(own), ogr.GT_GetCurve(own), ogr.GT_GetCurve(ogr.GT_GetCollection(own))
        if wanted in wider:
            geometry = ogr.ForceTo(geometry, ogr.GT_SetModifier(wanted, geometry.Is3D(), geometry.IsMeasured()))
        elif wanted != own and self._driver in _ONE_KIND_OF_GEOMETRY and ogr.GT_GetCollection(wanted) != own:
            self._misfits += 1
            return None
        geometry.Set3D(bool(geometry.Is3D() or ogr.GT_HasZ(self._type)))
        geometry.SetMeasured(bool(geometry.IsMeasured() or ogr.GT_HasM(self._type)))
        return geometry

    def finish(self) -> None:
        with self._writing():
            self._layer.CommitTransaction()
            self.close()
        stem, suffix = os.path.splitext(self._path)
        if not os.path.exists(self._path) and os.path.exists(stem + suffix.lower()):
            os.replace(stem + suffix.lower(), self._path)  # Some drivers write every ending in lower case.
        if self._driver in _READ_BACK and self._count_readable() != self.count:
            problem = tr("Cannot write {name} ({cause}).", name=self._name, cause=tr("it came out incomplete"))
            raise OutputError(f"{problem} {write_remedy(self._path)}")
        self._columns.report()
        for text in self._warnings:
            self._feedback.warn(f"{self._name}: {text}")
        if more := sum(max(count - _MAX_WARNINGS_OF_A_KIND, 0) for count in self._warning_counts.values()):
            self._feedback.warn(tr("{name}: {count:,} more warnings of these kinds.", name=self._name, count=more))
        if self._misfits:
            self._feedback.warn(
                tr(
                    "{name} holds one kind of geometry, so {count:,} features lose theirs. End the name in .gpkg.",
                    name=self._name,
                    count=self._misfits,
                )
            )
        if self._left_out:
            self._feedback.warn(
                tr(
                    "{name} cannot hold features without a geometry: {count:,} are left out. End the name in .gpkg.",
                    name=self._name,
                    count=self._left_out,
                )
            )

    def _count_readable(self) -> int:
        count = 0
        with suppress(InputError), reading(self._path):
            dataset = open_dataset(self._path, gdal.OF_VECTOR)
            for count, _ in enumerate(dataset.GetLayer(0), 1):
                if count % _BATCH == 0:
                    self._feedback.check_cancelled()
        return count

    def close(self) -> None:
        self._layer = self._dataset = None
