"""GDAL calls that fail in one way, whether its exceptions are on or off. That setting belongs to QGIS."""

from __future__ import annotations

import os
import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

from osgeo import gdal, ogr, osr

from ..errors import InputError, RooftraceError
from ..runtime.translation import tr, translatable
from .folders import write_error
from .sources import locate

# To GDAL this is only a warning, after which it reads the missing part as grey.
_CUT_OFF_JPEG = re.compile("premature end of (JPEG|data)|bad Huffman code", re.I)
_FIRST_OWN_CODE = 400_000
_CANNOT_OPEN = {
    gdal.OF_RASTER: translatable(
        "Cannot open {path} as a raster ({cause}). Choose a complete raster in a format that GDAL reads."
    ),
    gdal.OF_VECTOR: translatable(
        "Cannot open {path} as a vector layer ({cause}). Choose a complete vector layer in a format that GDAL reads."
    ),
    gdal.OF_RASTER | gdal.OF_VECTOR: translatable(
        "Cannot open {path} as a raster or vector layer ({cause}). "
        "Choose a complete raster or vector layer in a format that GDAL reads."
    ),
}


class _WriteError(RooftraceError):
    """GDAL's own words, before the advice is chosen."""


@contextmanager
def convert_errors(error: type[RooftraceError], message: str = "{cause}", **values: object) -> Iterator[list[str]]:
    """Raise `error` if GDAL reports a failure within the block, and keep its messages off the console.

    `message` is a `translatable` text with the fields `values`, and `{cause}` for GDAL's own words.
    The list that is yielded gathers GDAL's warnings.
    """
    failures: list[str] = []
    warnings: list[str] = []

    def note(level: int, _code: int, text: str) -> None:
        if level >= gdal.CE_Failure or _CUT_OFF_JPEG.search(text):
            failures.append(text)
        elif level == gdal.CE_Warning:
            warnings.append(text)

    gdal.PushErrorHandler(note)
    try:
        yield warnings
    except RooftraceError:
        raise
    except RuntimeError as raised:
        failures.append(str(raised))
    except (AttributeError, TypeError, ValueError):
        # With exceptions off a failed call returns None, and the next line trips over that.
        if not failures:
            raise
    finally:
        gdal.PopErrorHandler()
    if failures:
        raise error(tr(message, cause=failures[0].strip().rstrip("."), **values)) from None


@contextmanager
def ignore_errors() -> Iterator[None]:
    """For a call whose failure is harmless, or shows in its result. An exception from GDAL ends the block."""
    with suppress(InputError), convert_errors(InputError):
        yield


def reading(path: str) -> AbstractContextManager[object]:
    """Raise an InputError if GDAL fails within the block."""
    message = translatable(
        "Cannot read {path} ({cause}). The file may be damaged or incomplete: copy or download it again."
    )
    return convert_errors(InputError, message, path=path)


@contextmanager
def writing(path: str) -> Iterator[list[str]]:
    """Raise an OutputError if GDAL or Python fails to write within the block. Yields GDAL's warnings."""
    try:
        with convert_errors(_WriteError) as warnings:
            yield warnings
    except (_WriteError, OSError) as error:
        raise write_error(path, error) from None


def open_dataset(path: str, kinds: int = gdal.OF_RASTER, *, update: bool = False, options: Sequence[str] = ()) -> Any:
    """`kinds` is `gdal.OF_RASTER`, `gdal.OF_VECTOR` or both; `options` are the driver's, as KEY=VALUE."""
    is_plain_path = not path.startswith(("/vsi", "<")) and ":" not in path[2:]
    if is_plain_path and not os.path.exists(path):
        raise InputError(tr("{path} does not exist. Check the path.", path=path))
    if path.startswith("GPKG:") and "/vsi" not in path and (place := locate(path)).table:
        # For this form GDAL reads the file's header with a handle of its own, and so drops QGIS's lock.
        return open_dataset(place.file, kinds, update=update, options=[*options, f"TABLE={place.table}"])
    dataset = None
    flags = kinds | gdal.OF_VERBOSE_ERROR | (gdal.OF_UPDATE if update else 0)
    try:
        with convert_errors(InputError, _CANNOT_OPEN[kinds], path=path):
            dataset = gdal.OpenEx(path, flags, open_options=list(options))
            if dataset is None:
                raise RuntimeError(tr("not recognised"))
    except InputError:
        # Some drivers complain of a detail and open the file all the same.
        if dataset is None:
            raise
    if kinds & gdal.OF_VECTOR and dataset.GetDriver().ShortName in ("GPKG", "SQLite"):
        # GDAL 3.12 reports a failure as it first reads the definition of a table such as "häuser", and then reads it.
        for index in range(dataset.GetLayerCount()):
            with ignore_errors():
                dataset.GetLayer(index).GetLayerDefn()
    return dataset


def close(dataset: Any) -> None:
    """Now, although a variable or a traceback may still hold it. Neither it nor its layers may be used afterwards."""
    getattr(type(dataset), "Close", type(dataset).__swig_destroy__)(dataset)


def spatial_reference(definition: str) -> Any:
    """WKT or a code such as EPSG:4326, with x east and y north; None for an empty definition."""
    if not definition:
        return None
    reference = osr.SpatialReference()
    message = translatable("Unknown CRS {crs!r} ({cause}). Give a code such as EPSG:32633, or WKT.")
    with convert_errors(InputError, message, crs=definition[:60]):
        if reference.SetFromUserInput(definition) != 0:
            raise RuntimeError(tr("not recognised"))
    reference.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return reference


def geographic_crs(crs: Any) -> Any:
    """The longitudes and latitudes that a projected CRS is based on, in that order."""
    geographic = crs.CloneGeogCS()
    geographic.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return geographic


def make_unmistakable(crs: Any) -> Any:
    """GDAL swaps a CRS without a code for one that resembles it, even in other units. A code of its own stops that."""
    if crs is None or crs.IsLocal() or crs.GetAuthorityName(None):
        return crs
    with ignore_errors():
        guess = crs.Clone()
        if guess.AutoIdentifyEPSG() == 0 and not crs.IsSame(spatial_reference(f"EPSG:{guess.GetAuthorityCode(None)}")):
            code = _FIRST_OWN_CODE + zlib.crc32(crs.ExportToWkt().encode()) % _FIRST_OWN_CODE
            crs.SetAuthority("PROJCS" if crs.IsProjected() else "GEOGCS", "CUSTOM", code)
    return crs


def wkt_of(reference: Any) -> str:
    """Empty for no CRS, and for the placeholders that a GeoPackage holds in place of none."""
    if reference is None or (reference.GetName() or "").lower().startswith("undefined"):
        return ""
    return reference.ExportToWkt(["FORMAT=WKT2_2018"])


def memory_vectors() -> Any:
    """An empty vector dataset in memory."""
    # GDAL 3.11 merged the Memory driver into MEM.
    return ogr.GetDriverByName("MEM" if int(gdal.VersionInfo()) >= 3110000 else "Memory").CreateDataSource("")
