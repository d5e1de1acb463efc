"""GDAL calls that fail in one way, whether its exceptions are on or off. That setting belongs to QGIS."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from osgeo import gdal, ogr, osr

from ..ceiling import Ceiling
from ..errors import InputError, OutputError, RooftraceError

_CACHE_BYTES = 24 * 2**20


@contextmanager
def checked(error: type[RooftraceError], problem: str, remedy: str) -> Iterator[None]:
    """Raise `error` if GDAL reports a failure within the block, and keep its messages off the console."""
    failures: list[str] = []

    def note(level: int, _code: int, message: str) -> None:
        if level >= gdal.CE_Failure:
            failures.append(message)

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
        raise error(f"{problem} ({failures[0].strip().rstrip('.')}). {remedy}")


def reading(path: str) -> Any:
    remedy = "The file may be damaged or incomplete: copy or download it again."
    return checked(InputError, f"Cannot read {path}", remedy)


def writing(path: str) -> Any:
    problem = f"Cannot write {os.path.basename(path)}"
    return checked(OutputError, problem, "Check that the disk has free space, or choose another place.")


def open_dataset(path: str, *, vector: bool = False) -> Any:
    kind = "vector layer" if vector else "raster"
    is_plain_path = not path.startswith(("/vsi", "<")) and ":" not in path[2:]
    if is_plain_path and not os.path.exists(path):
        raise InputError(f"{path} does not exist. Check the path.")
    problem, remedy = f"Cannot open {path} as a {kind}", f"Choose a complete {kind} in a format that GDAL reads."
    # Some drivers complain of a detail and open the file all the same.
    dataset = None
    try:
        with checked(InputError, problem, remedy):
            dataset = gdal.OpenEx(path, (gdal.OF_VECTOR if vector else gdal.OF_RASTER) | gdal.OF_VERBOSE_ERROR)
    except InputError:
        if dataset is None:
            raise
    if dataset is None:
        raise InputError(f"{problem}. {remedy}")
    return dataset


def spatial_reference(definition: str) -> Any:
    """WKT or a code such as EPSG:4326, with x east and y north; None for an empty definition."""
    if not definition:
        return None
    reference = osr.SpatialReference()
    with checked(InputError, f"Unknown CRS {definition[:60]!r}", "Give a code such as EPSG:32633, or WKT."):
        if reference.SetFromUserInput(definition) != 0:
            raise RuntimeError("not recognised")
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
