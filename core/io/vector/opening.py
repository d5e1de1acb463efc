"""Opening a vector source and going through it, always by way of GDAL: to close a file of our own drops QGIS's lock."""

from __future__ import annotations

import io
import itertools
import os
from collections.abc import Iterator
from typing import IO, Any

from osgeo import gdal, ogr

from ...errors import InputError
from ...feedback import Feedback
from ...runtime.translation import tr, translatable
from ..gdal_calls import convert_errors, open_dataset, reading
from ..sources import is_query, split_options

_BATCH = 256
_SQLITE_PAGE_BYTES = 512
_BAD_FILTER = translatable("Cannot apply the filter of {path} ({cause}). Correct what follows |subset=.")


def has_ending(file: str, *endings: str) -> bool:
    """In any letter case, gzipped or not."""
    return file.lower().removesuffix(".gz").endswith(endings)


def is_text_table(file: str) -> bool:
    """By its name alone."""
    return has_ending(file, ".csv", ".tsv", ".txt")


def _unpacked(file: str) -> str:
    if not os.path.isfile(file):
        return file
    if file.lower().endswith(".gz"):
        # GDAL remembers a gzipped file by its name, and would still find it cut off after a new download.
        return f"/vsigzip//vsisubfile/0_{os.path.getsize(file)},{file}"
    return f"/vsizip/{file}" if file.lower().endswith(".zip") else file


class _Stream(io.RawIOBase):
    def __init__(self, file: str) -> None:
        self._file = file
        self._handle = None
        with reading(file):
            self._handle = gdal.VSIFOpenExL(_unpacked(file), "rb", True)
            if self._handle is None:
                raise RuntimeError(gdal.VSIGetLastErrorMsg())

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with reading(self._file):
            content = gdal.VSIFReadL(1, len(buffer), self._handle) or b""
        buffer[: len(content)] = content
        return len(content)

    def close(self) -> None:
        if self._handle and not self.closed:
            gdal.VSIFCloseL(self._handle)
        super().close()


def open_bytes(file: str) -> IO[bytes]:
    """The content of a file, which may be gzipped."""
    return io.BufferedReader(_Stream(file))


def spatial_layer_names(dataset: Any) -> list[str]:
    """Without the plain tables, in which QGIS keeps styles and projects."""
    layers = map(dataset.GetLayer, range(dataset.GetLayerCount()))
    return [layer.GetName() for layer in layers if layer.GetGeomType() != ogr.wkbNone]


def _open_vectors(file: str, *options: str) -> Any:
    name = _unpacked(file)
    # Microsoft's footprints are lines of GeoJSON in a file named .csv.gz.
    is_misnamed = is_text_table(file) and gdal.IdentifyDriverEx(name, allowed_drivers=["GeoJSONSeq", "GeoJSON"])
    if is_misnamed or has_ending(file, ".jsonl", ".ndjson"):
        name = f"GeoJSONSeq:{name}"
    if has_ending(file, ".osm", ".pbf"):
        # GDAL's own index takes only positive ids in rising order.
        options = (*options, "USE_CUSTOM_INDEXING=NO")
    return open_dataset(name, gdal.OF_VECTOR, options=options)


def layer_names(file: str) -> list[str]:
    """Of the layers with geometries in a vector file."""
    return spatial_layer_names(_open_vectors(file))


def several_layers(file: str, names: list[str]) -> InputError:
    """The error for a file of which one layer must be named."""
    return InputError(tr("{path} has the layers {names}. Name one as {path}|layername=<name>.", path=file, names=names))


def open_layer(path: str, *driver_options: str) -> tuple[Any, Any]:
    """The dataset, which must be kept while the layer is used, and the layer.

    Takes a source as QGIS writes it: `|layername=` or `|layerid=` chooses the layer, and `|subset=` filters it.
    """
    file, options = split_options(path)
    dataset = _open_vectors(file, *driver_options)
    subset = options.get("subset", "")
    if is_query(subset):
        raise InputError(tr("The filter of {path} is a query. Give a condition, or save its result first.", path=file))
    layer = _chosen_layer(dataset, file, options)
    if encoding := _ignored_encoding(layer):
        dataset = _open_vectors(file, *driver_options, f"ENCODING={encoding}")
        layer = _chosen_layer(dataset, file, options)
    if dataset.GetDriver().ShortName == "OSM":
        # Or else the other layers pile up in memory until GDAL gives up.
        dataset.ExecuteSQL(f"SET interest_layers = {layer.GetName()}")
    if subset:
        with convert_errors(InputError, _BAD_FILTER, path=file):
            layer.SetAttributeFilter(subset)
            layer.GetNextFeature()  # A database reads the filter only now.
            layer.ResetReading()
    return dataset, layer


def _ignored_encoding(layer: Any) -> str | None:
    """The encoding that a Shapefile names, if GDAL does not recode from it. QGIS turns that off for its process."""
    if gdal.GetConfigOption("SHAPE_ENCODING") != "":
        return None
    named = layer.GetMetadata("SHAPEFILE")
    return named.get("ENCODING_FROM_CPG") or named.get("ENCODING_FROM_LDID")


def _chosen_layer(dataset: Any, file: str, options: dict[str, str]) -> Any:
    names = spatial_layer_names(dataset)
    if not names and is_text_table(file):
        raise InputError(
            tr(
                "{path} has no column of WKT in UTF-8 text. If it holds coordinates in another form, load it with "
                "Layer > Add Layer > Add Delimited Text Layer, and choose that layer.",
                path=file,
            )
        )
    if not names:
        raise InputError(tr("{path} has no layer with geometries. Choose another file.", path=file))
    name = options.get("layername", "")
    if not name and (number := options.get("layerid", "")):
        is_there = number.isdecimal() and int(number) < dataset.GetLayerCount()
        name = dataset.GetLayer(int(number)).GetName() if is_there else number
    if not name and dataset.GetDriver().ShortName == "OSM":
        name = "multipolygons"
    chosen = [name] if name in names else [each for each in names if name.lower() in ("", each.lower())]
    if len(chosen) != 1:
        raise several_layers(file, names)
    return dataset.GetLayerByName(chosen[0])


def each_feature(path: str, feedback: Feedback, *driver_options: str) -> Iterator[Any]:
    """The OGR features of a source. Raises InputError if it is damaged."""
    dataset, layer = open_layer(path, *driver_options)
    file = split_options(path)[0]
    check_pages(file)
    with reading(file):
        # GDAL passes over a .dbf whose header is cut, and so over all attributes.
        is_dbf_read = any(has_ending(each, ".dbf") for each in dataset.GetFileList() or ())
        if has_ending(file, ".shp") and _sidecar(file, ".dbf") and not is_dbf_read:
            raise RuntimeError(tr("its .dbf ends too early"))
    count = 0
    while True:
        feedback.check_cancelled()
        with reading(file):
            batch = list(itertools.islice(iter(layer.GetNextFeature, None), _BATCH))
        count += len(batch)
        yield from batch
        if len(batch) < _BATCH:
            break
    with reading(file):
        if "|subset=" not in path and count < _promised_count(layer, file):
            raise RuntimeError(tr("it ends too early"))


def _sidecar(file: str, ending: str) -> str:
    """Empty if there is none."""
    stem = os.path.splitext(file)[0]
    return next(filter(os.path.isfile, (stem + ending, stem + ending.upper())), "")


def _promised_count(layer: Any, file: str) -> int:
    """For the formats that GDAL stops reading without a word. The count of others includes deleted features."""
    if has_ending(file, ".mif") and (attributes := _sidecar(file, ".mid")):
        with open_bytes(attributes) as lines:
            return sum(1 for line in lines if line.strip())
    return layer.GetFeatureCount() if has_ending(file, ".fgb") else 0


def check_pages(file: str) -> bool:
    """Whether the file is an SQLite database. SQLite notices that pages are lost, but not a part of the last."""
    is_database = file.lower().endswith((".gpkg", ".sqlite", ".db")) and os.path.isfile(file)
    with reading(file):
        if is_database and os.path.getsize(file) % _SQLITE_PAGE_BYTES:
            raise RuntimeError(tr("it ends too early"))
    return is_database
