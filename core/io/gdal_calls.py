"""GDAL calls that fail in one way, whether its exceptions are on or off. That setting belongs to QGIS."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from osgeo import gdal, ogr, osr

from ..errors import InputError, OutputError, RooftraceError
from ..runtime.process_limit import Ceiling
from ..runtime.translation import tr, translatable

_CACHE_BYTES = 24 * 2**20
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


@contextmanager
def convert_errors(error: type[RooftraceError], message: str = "{cause}", **values: object) -> Iterator[None]:
    """Raise `error` if GDAL reports a failure within the block, and keep its messages off the console.

    `message` is a `translatable` text with the fields `values`, and `{cause}` for GDAL's own words.
    """
    failures: list[str] = []

    def note(level: int, _code: int, text: str) -> None:
        if level >= gdal.CE_Failure:
            failures.append(text)

    gdal.PushErrorHandler(note)
    try:
        yield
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
        raise error(tr(message, cause=failures[0].strip().rstrip("."), **values))


def reading(path: str) -> AbstractContextManager[None]:
    message = translatable(
        "Cannot read {path} ({cause}). The file may be damaged or incomplete: copy or download it again."
    )
    return convert_errors(InputError, message, path=path)


def writing(path: str) -> AbstractContextManager[None]:
    message = translatable(
        "Cannot write {name} ({cause}). Check that the disk has free space, or choose another place."
    )
    return convert_errors(OutputError, message, name=os.path.basename(path))


def open_dataset(path: str, kinds: int = gdal.OF_RASTER) -> Any:
    """`kinds` is `gdal.OF_RASTER`, `gdal.OF_VECTOR` or both."""
    is_plain_path = not path.startswith(("/vsi", "<")) and ":" not in path[2:]
    if is_plain_path and not os.path.exists(path):
        raise InputError(tr("{path} does not exist. Check the path.", path=path))
    dataset = None
    try:
        with convert_errors(InputError, _CANNOT_OPEN[kinds], path=path):
            dataset = gdal.OpenEx(path, kinds | gdal.OF_VERBOSE_ERROR)
            if dataset is None:
                raise RuntimeError(tr("not recognised"))
    except InputError:
        # Some drivers complain of a detail and open the file all the same.
        if dataset is None:
            raise
    return dataset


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


def wkt_of(reference: Any) -> str:
    """Empty for no CRS, and for the placeholders that a GeoPackage holds in place of none."""
    if reference is None or (reference.GetName() or "").lower().startswith("undefined"):
        return ""
    return reference.ExportToWkt(["FORMAT=WKT2_2018"])


def memory_vectors() -> Any:
    # GDAL 3.11 merged the Memory driver into MEM.
    return ogr.GetDriverByName("MEM" if int(gdal.VersionInfo()) >= 3110000 else "Memory").CreateDataSource("")


bounded_cache = Ceiling(gdal.GetCacheMax, gdal.SetCacheMax, _CACHE_BYTES).held
"""Holds GDAL's block cache down during a run: left alone, it grows to a twentieth of the machine's memory."""
