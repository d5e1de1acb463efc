"""Writing vector files: the one way out for QGIS, Python and the command line.

Only GeoPackage is written directly. Every other format is translated from a draft in GeoPackage.
"""

from __future__ import annotations

import itertools
import os
import re
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from osgeo import gdal, ogr

from ...errors import OutputError
from ...feedback import Feedback
from ...geometry.wkb import MULTIPOLYGON
from ...redaction import redact
from ...runtime.translation import tr
from ..folders import hidden_folder
from ..formats import GEOPACKAGE, RESULT_MARK, Limit, VectorFormat, default_layer_name, vector_format
from ..gdal_calls import ignore_errors, make_unmistakable, open_dataset, spatial_reference, writing
from ..sources import split_options
from ..staging import Staging
from .columns import Columns
from .repair import collect
from .rows import Fields, Row
from .translation import Translation, warn_of_losses

_BATCH = 256
# What differs between two of GDAL's warnings of one kind.
_PARTICULARS = re.compile(r"'.*'|[-+.\de]*\d", re.DOTALL)
# These are of the draft: its times keep their zone, and it may be empty.
_HARMLESS = re.compile("Non-conformant content|Progress turned off")
_NO_CRS = 'LOCAL_CS["Undefined Cartesian SRS"]'


def require_driver(path: str) -> VectorFormat:
    """The format of a vector output. Raises if the ending is unknown, or this GDAL cannot write it."""
    form = vector_format(path)
    driver = gdal.GetDriverByName(form.driver)
    if driver is None or driver.GetMetadataItem(gdal.DCAP_CREATE) != "YES":
        raise OutputError(tr("This GDAL lacks the {driver} driver. End the name in .gpkg or .fgb.", driver=form.driver))
    suffix = os.path.splitext(split_options(path)[0])[1]
    is_mixed_case = suffix not in (suffix.lower(), suffix.upper())
    if is_mixed_case and suffix.lower() in (".shp", ".tab", ".mif") and sys.platform == "linux":
        raise OutputError(tr("GDAL cannot open a {suffix} file. Write the ending in lower case.", suffix=suffix))
    return form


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
    key: str = "",
    description: str = "",
    feedback: Feedback | None = None,
) -> None:
    """Stream `rows` into a new file. `feedback` is warned of all that the format loses.

    `path` may end in `|layername=name`, which goes before `layer_name`. A GeoPackage gets a table for each
    `layer_name` that it is written with. `geometry_type` is an ISO WKB code. `key` names the field that holds
    the features' ids, if that is not `fid`. `description` goes into the layer's metadata.
    """
    file, options = split_options(path)
    form = require_driver(file)
    name = os.path.basename(file)
    feedback = feedback or Feedback()
    table = _Table(file, form, Columns(fields, form, name, feedback, key=key), geometry_type, feedback)
    metadata = {"DESCRIPTION": redact(description)}
    if layer_name and not options and form.key:
        metadata[RESULT_MARK] = default_layer_name(file)
    layer_name = options.get("layername") or layer_name or default_layer_name(file)
    if form is GEOPACKAGE:
        warnings = table.write(file, layer_name, crs_wkt, rows, metadata)
    else:
        with hidden_folder(file) as folder:
            draft = str(folder / f"{name}.gpkg")
            warnings = table.write(draft, "draft", crs_wkt, rows, metadata)
            warnings += Translation(draft, file, layer_name, feedback).run()
    table.report()
    kinds = {text: _PARTICULARS.sub("", text) for text in reversed(warnings) if not _HARMLESS.match(text)}
    examples = {kind: text for text, kind in kinds.items()}
    for kind, count in Counter(kinds.values()).items():
        more = tr("{count:,} more warnings are of this kind.", count=count - 1) if count > 1 else ""
        feedback.warn(" ".join(f"{name}: {examples[kind]} {more}".split()))


class _Table:
    """A table of a GeoPackage, fitted to the format of the output `file`."""

    def __init__(self, file: str, form: VectorFormat, columns: Columns, geometry_type: int, feedback: Feedback) -> None:
        self._file = file
        self._form = form
        self._columns = columns
        self._feedback = feedback
        self._left_out = 0
        self._cut_down = 0
        is_mixed = geometry_type % 1000 in (ogr.wkbUnknown, ogr.wkbGeometryCollection)
        self._keeps_polygons_only = is_mixed and Limit.NO_MIXED_GEOMETRY in form.limits
        flat_type = MULTIPOLYGON if self._keeps_polygons_only else geometry_type % 1000
        self._type = ogr.GT_SetModifier(flat_type, geometry_type // 1000 % 2, geometry_type >= 2000)
        if Limit.NO_GEOMETRY in form.limits:
            self._type = ogr.wkbNone

    def write(self, file: str, table: str, crs_wkt: str, rows: Iterable[Row], metadata: dict[str, str]) -> list[str]:
        """Returns GDAL's warnings."""
        # Left alone, an older GDAL marks a GeoPackage without a CRS as being in degrees.
        crs = make_unmistakable(spatial_reference(crs_wkt or (_NO_CRS if int(gdal.VersionInfo()) < 3090000 else "")))
        options = ["OVERWRITE=YES", f"SPATIAL_INDEX={self._form is GEOPACKAGE}", *self._columns.layer_options]
        remaining = iter(rows)
        try:
            with writing(self._file) as warnings:
                if os.path.exists(file):
                    dataset = open_dataset(file, gdal.OF_VECTOR, update=True)
                else:
                    dataset = gdal.GetDriverByName("GPKG").Create(file, 0, 0, 0, 0)
                layer = dataset.CreateLayer(table, crs, self._type, options)
                layer.SetMetadata({item: text for item, text in metadata.items() if text})
                layer.CreateFields(self._columns.definitions)
                layer.StartTransaction()
            # Rows are fetched outside `writing`, which would blame the output for a failure to read them.
            while batch := list(itertools.islice(remaining, _BATCH)):
                self._feedback.check_cancelled()
                with writing(self._file) as more:
                    if any(map(layer.CreateFeature, self._features(batch, layer.GetLayerDefn()))):
                        raise RuntimeError(tr("a feature was refused"))
                warnings += more
            with writing(self._file):
                layer.CommitTransaction()
                layer = dataset = None
        finally:
            with ignore_errors():
                layer = dataset = None
        return warnings

    def _features(self, rows: list[Row], definition: Any) -> Iterator[Any]:
        for wkb, values in rows:
            geometry = self._fitted(ogr.CreateGeometryFromWkb(wkb)) if wkb and self._type != ogr.wkbNone else None
            feature = ogr.Feature(definition)
            if geometry is not None and not geometry.IsEmpty():
                feature.SetGeometryDirectly(geometry)
            elif Limit.NEEDS_GEOMETRY in self._form.limits:
                self._left_out += 1
                continue
            self._columns.fill(feature, values)
            yield feature

    def _fitted(self, geometry: Any) -> Any:
        """As the table's type where that loses nothing."""
        own = ogr.GT_Flatten(geometry.GetGeometryType())
        wanted = ogr.GT_Flatten(self._type)
        if geometry.GetGeometryType() == self._type or wanted == ogr.wkbUnknown:
            return geometry
        if self._keeps_polygons_only and own not in (ogr.wkbPolygon, ogr.wkbMultiPolygon):
            self._cut_down += 1
            geometry = collect([geometry.GetLinearGeometry()])
        elif wanted in (ogr.GT_GetCollection(own), ogr.GT_GetCurve(own), ogr.GT_GetCurve(ogr.GT_GetCollection(own))):
            geometry = ogr.ForceTo(geometry, ogr.GT_SetModifier(wanted, geometry.Is3D(), geometry.IsMeasured()))
        geometry.Set3D(bool(geometry.Is3D() or ogr.GT_HasZ(self._type)))
        geometry.SetMeasured(bool(geometry.IsMeasured() or ogr.GT_HasM(self._type)))
        return geometry

    def report(self) -> None:
        """Say what was changed on the way."""
        self._columns.report()
        losses = {
            tr("any geometry"): self._type == ogr.wkbNone,
            tr("attributes"): Limit.NO_FIELDS in self._form.limits,
            tr("features without a geometry ({count:,} are left out)", count=self._left_out): self._left_out,
            tr("shapes other than straight polygons ({count:,} are changed)", count=self._cut_down): self._cut_down,
        }
        warn_of_losses(os.path.basename(self._file), losses, self._feedback)
