"""Where a file has nothing stored, as far as that can be told without reading a pixel."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import suppress
from typing import Any
from xml.etree import ElementTree  # nosec B405: parses only what GDAL has just written

import numpy as np
from osgeo import gdal

from ...errors import InputError
from ...tiles.coverage import Coverage
from ...tiles.window import Window
from ..gdal_calls import open_dataset

_LEAF_PX = 512
# Reading a raster of this size whole costs less than a look at its blocks saves.
_SMALL_PIXELS = 2**24
_MAX_DEPTH = 4


def find_coverage(dataset: Any, *, depth: int = 0) -> Coverage:
    """The sheets of a VRT, or the stored blocks of a sparse file; the whole raster where neither is known."""
    bounds = Window(0, 0, dataset.RasterYSize, dataset.RasterXSize)
    if dataset.GetDriver().ShortName == "VRT":
        boxes = _sheet_boxes(dataset, depth)
        return Coverage([bounds] if boxes is None else boxes).within(bounds)
    if bounds.size <= _SMALL_PIXELS:
        return Coverage([bounds])
    is_interleaved = dataset.GetMetadataItem("INTERLEAVE", "IMAGE_STRUCTURE") == "PIXEL"
    bands = [dataset.GetRasterBand(number + 1) for number in range(1 if is_interleaved else dataset.RasterCount)]
    return Coverage(list(_stored_parts(bands, bounds)))


def _stored_parts(bands: list[Any], window: Window) -> Iterator[Window]:
    """Halves a window until it is full, empty or small."""

    def has(flag: int) -> Iterator[bool]:
        place = (window.left, window.top, *window.shape[::-1])
        return (bool(band.GetDataCoverageStatus(*place, flag)[0] & flag) for band in bands)

    rows, columns = window.shape
    if not all(has(gdal.GDAL_DATA_COVERAGE_STATUS_EMPTY)):
        yield window
    elif any(has(gdal.GDAL_DATA_COVERAGE_STATUS_DATA)):
        half = -(-max(rows, columns) // (2 * _LEAF_PX)) * _LEAF_PX
        if max(rows, columns) <= _LEAF_PX:
            yield window
        elif rows > columns:
            yield from _stored_parts(bands, window._replace(bottom=window.top + half))
            yield from _stored_parts(bands, window._replace(top=window.top + half))
        else:
            yield from _stored_parts(bands, window._replace(right=window.left + half))
            yield from _stored_parts(bands, window._replace(left=window.left + half))


def _sheet_boxes(dataset: Any, depth: int) -> np.ndarray | None:
    """None for a VRT that computes its pixels, such as a warped one."""
    document = ElementTree.fromstring(dataset.GetMetadata("xml:VRT")[0])  # noqa: S314  # nosec B314
    bands = document.findall("VRTRasterBand")
    if any(element.get("subClass") not in (None, "VRTSourcedRasterBand") for element in (document, *bands)):
        return None
    sheets = {}
    for source in (child for band in bands for child in band if child.tag.endswith("Source")):
        name = source.find("SourceFilename")
        placed = _rectangle(source.find("DstRect"))
        if name is None or placed is None:
            return None
        folder = os.path.dirname(dataset.GetDescription()) if name.get("relativeToVRT") == "1" else ""
        sheets[os.path.join(folder, name.text or ""), placed] = _rectangle(source.find("SrcRect"))
    parts = [_placed_boxes(path, taken, placed, depth) for (path, placed), taken in sheets.items()]
    boxes = np.concatenate([np.empty((0, 4)), *parts]).round(3)
    return np.hstack([np.floor(boxes[:, :2]), np.ceil(boxes[:, 2:])])


def _rectangle(element: ElementTree.Element | None) -> tuple[float, ...] | None:
    if element is None:
        return None
    top, left, rows, columns = (float(element.attrib[name]) for name in ("yOff", "xOff", "ySize", "xSize"))
    return top, left, top + rows, left + columns


def _placed_boxes(path: str, taken: tuple[float, ...] | None, placed: tuple[float, ...], depth: int) -> np.ndarray:
    """A sheet's rectangle or, for a sheet that is itself a mosaic, those of its own sheets."""
    if taken is not None and depth < _MAX_DEPTH and path.lower().endswith(".vrt"):
        # A sheet that does not open is reported when it is read.
        with suppress(InputError):
            inner = np.clip(find_coverage(open_dataset(path), depth=depth + 1).boxes, 2 * taken[:2], 2 * taken[2:])
            scale = np.subtract(placed[2:], placed[:2]) / np.subtract(taken[2:], taken[:2])
            boxes = (inner - 2 * taken[:2]) * np.tile(scale, 2) + 2 * placed[:2]
            return boxes[(boxes[:, :2] < boxes[:, 2:]).all(axis=1)]
    return np.array([placed])
