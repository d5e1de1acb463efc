"""Layers that are no files, such as XYZ, WMS or virtual rasters, copied through QGIS's provider into a working file."""

from __future__ import annotations

import math
import threading
from typing import Any

import numpy as np
from qgis.core import Qgis, QgsRasterBlockFeedback, QgsRectangle
from qgis.PyQt.QtGui import QImage

from ...core.errors import InputError
from ...core.feedback import Feedback, with_progress
from ...core.io.grid import Box, Grid
from ...core.io.ground import Ground
from ...core.io.raster.dataset import Source
from ...core.io.raster.writer import raster_writer
from ...core.io.vector.selection import Selection
from ...core.runtime.translation import tr
from ...core.tiles.coverage import Coverage
from ...core.tiles.window import Window
from .parameters import crs_wkt
from .raster_layers import RasterLayer, box_of

MAX_PIXELS = 100_000_000
"""Of a web layer."""

_USUAL_PIXEL_M = 0.3
# So much more is fetched, for the buildings that reach beyond the selection.
_MARGIN_M = 60
_ROUNDING_PX = 1e-3
_BLOCK_PX = 1024
_SERVICE_TILE_PX = 256
_LOCAL_PROVIDERS = ("virtualraster", "postgresraster", "grassraster")
_PICTURES = (Qgis.DataType.ARGB32, Qgis.DataType.ARGB32_Premultiplied)


def _wanted_box(layer: RasterLayer, selection: Selection) -> Box:
    boxes = [box for box in (selection.extent, selection.area.box if selection.area else None) if box]
    if not boxes and not layer.provider.xSize():
        raise InputError(
            tr(
                "{layer} is a web layer. Set EXTENT or AOI to the area to work on, or save that area as a GeoTIFF.",
                layer=layer.name,
            )
        )
    rectangle = QgsRectangle(*layer.box)
    for box in boxes:
        rectangle = rectangle.intersect(QgsRectangle(*box))
    if rectangle.isEmpty():
        raise InputError(tr("EXTENT or AOI lies outside {layer}. Choose an area that it covers.", layer=layer.name))
    return box_of(rectangle)


def _grid(layer: RasterLayer, box: Box, pixel_m: float | None) -> Grid:
    """On the layer's own pixels, or those of the nearest zoom level, so that nothing is blurred."""
    xmin, ymin, xmax, ymax = box
    west, _, _, north = layer.box
    width, height = _pixel_size(layer, box, pixel_m)
    left = math.floor((xmin - west) / width + _ROUNDING_PX)
    right = math.ceil((xmax - west) / width - _ROUNDING_PX)
    top = math.floor((north - ymax) / height + _ROUNDING_PX)
    bottom = math.ceil((north - ymin) / height - _ROUNDING_PX)
    transform = (west + left * width, width, 0.0, north - top * height, 0.0, -height)
    return Grid(transform, (max(bottom - top, 1), max(right - left, 1)), crs_wkt(layer.crs))


def _pixel_size(layer: RasterLayer, box: Box, pixel_m: float | None) -> tuple[float, float]:
    """The width and height of a pixel within `box`, in the layer's units."""
    provider = layer.provider
    if provider.xSize() and (provider.name() in _LOCAL_PROVIDERS or not pixel_m):
        west, south, east, north = layer.box
        return (east - west) / provider.xSize(), (north - south) / provider.ySize()
    metric = Ground(crs_wkt(layer.crs)).metric((box[0] + box[2]) / 2, (box[1] + box[3]) / 2)
    width, height = ((pixel_m or _USUAL_PIXEL_M) / np.diag(metric)).tolist()
    if levels := provider.nativeResolutions():
        width = height = max((level for level in levels if level <= 1.3 * height), default=min(levels))
    return width, height


def _fetch(provider: Any, grid: Grid, feedback: Feedback) -> tuple[np.ndarray, list[str]]:
    """Values (rows, columns, bands) and the provider's complaints. The last band is 255 where any came, else 0."""
    request = QgsRasterBlockFeedback()
    done = threading.Event()

    def pass_on_cancellation() -> None:
        while not done.wait(0.2):
            if feedback.cancelled():
                request.cancel()

    watcher = threading.Thread(target=pass_on_cancellation)
    watcher.start()
    try:
        place = (QgsRectangle(*grid.box()), *grid.shape[::-1], request)
        count = 1 if provider.dataType(1) in _PICTURES else provider.bandCount()
        blocks = [provider.block(number + 1, *place) for number in range(count)]
    finally:
        done.set()
        watcher.join()
    feedback.check_cancelled()
    if provider.dataType(1) in _PICTURES:
        return _picture(blocks[0], grid.shape), request.errors()
    values = np.dstack([_numbers(block, grid.shape) for block in blocks])
    return np.nan_to_num(np.dstack([values, 255 * ~np.isnan(values).any(axis=2)])), request.errors()


def _picture(block: Any, shape: tuple[int, int]) -> np.ndarray:
    image = block.image().convertToFormat(QImage.Format.Format_RGBA8888)
    if image.isNull():
        return np.zeros((*shape, 4), np.uint8)
    rgba = np.frombuffer(image.constBits().asstring(image.sizeInBytes()), np.uint8).reshape(*shape, 4).copy()
    rgba[..., 3] = np.where(rgba[..., 3] > 127, 255, 0)
    return rgba


def _numbers(block: Any, shape: tuple[int, int]) -> np.ndarray:
    """NaN where there is no data."""
    if block.isEmpty() or not block.convert(Qgis.DataType.Float64):
        return np.full(shape, np.nan)
    values = np.frombuffer(bytes(block.data()), np.float64).reshape(shape)
    if block.hasNoDataValue():
        return np.where(values == block.noDataValue(), np.nan, values)
    if block.hasNoData():
        return np.where(np.reshape([block.isNoData(index) for index in range(values.size)], shape), np.nan, values)
    return values


def _clear_failed_tiles(alpha: np.ndarray, grid: Grid, layer: RasterLayer) -> None:
    """Newer QGIS rounds each tile's rectangle outwards, so neighbours smear a pixel into a tile that did not come."""
    left, top = (-grid.to_pixels(np.array([[layer.box[0], layer.box[3]]]))[0]).round().astype(int).tolist()
    block = Window(top, left, top + grid.shape[0], left + grid.shape[1])
    for tile in block.tiles(_SERVICE_TILE_PX):
        part = alpha[tile.slices_in(block)]
        if min(part.shape) > 2 and not part[1:-1, 1:-1].any():
            part[:] = 0


def _check_size(layer: RasterLayer, grid: Grid) -> None:
    if grid.bounds.size > MAX_PIXELS and layer.provider.name() not in _LOCAL_PROVIDERS:
        km2 = grid.pixel_m() ** 2 / 1e6
        raise InputError(
            tr(
                "That area has {area:,.1f} km²; a web layer is limited to {limit:,.1f} km² at {pixel:.2g} m. "
                "Choose a smaller one.",
                area=grid.bounds.size * km2,
                limit=MAX_PIXELS * km2,
                pixel=grid.pixel_m(),
            )
        )


def download(layer: RasterLayer, selection: Selection, pixel_m: float | None, path: str, feedback: Feedback) -> Source:
    """Copy the selected part of `layer` to `path`. What a service does not deliver is reported, and is no data."""
    provider = layer.provider
    grid = _grid(layer, _wanted_box(layer, selection), pixel_m)
    _check_size(layer, grid)
    fetched = selection.grown(_MARGIN_M / grid.pixel_m() * grid.transform[1])
    grid = _grid(layer, _wanted_box(layer, fetched), pixel_m)
    is_picture = provider.dataType(1) in _PICTURES
    is_local = provider.name() in _LOCAL_PROVIDERS
    if not is_local:
        rows, columns = grid.shape
        feedback.info(
            tr(
                "Fetching {columns} x {rows} pixels. Check that the provider's terms allow this.",
                columns=columns,
                rows=rows,
            )
        )
    names = ("red", "green", "blue") if is_picture else ("",) * provider.bandCount()
    dtype = "uint8" if is_picture or provider.dataType(1) == Qgis.DataType.Byte else "float32"
    blocks = fetched.tiles(grid, Coverage([grid.bounds]), _BLOCK_PX)
    blocks.check_size()
    wanted = missing = 0
    errors = []
    with raster_writer(path, grid, dtype, band_names=(*names, "alpha"), tag_no_data=False) as write:
        for window in with_progress(blocks, feedback):
            if fetched.covers(grid, window).any():
                selected = np.zeros(window.shape, bool)
                if (own := window.intersection(selection.window(grid))).size:
                    selected[own.slices_in(window)] = selection.covers(grid, own)
                values, complaints = _fetch(provider, grid.part(window), feedback)
                if provider.nativeResolutions():
                    _clear_failed_tiles(values[..., -1], grid.part(window), layer)
                write(window, values)
                wanted += np.count_nonzero(selected)
                missing += np.count_nonzero(selected & (values[..., -1] == 0))
                errors += complaints
    if not is_local:
        _report_missing(layer, missing, wanted, errors, feedback)
    return Source(path, **({} if is_picture else layer.properties))


def _report_missing(layer: RasterLayer, missing: int, wanted: int, errors: list[str], feedback: Feedback) -> None:
    cause = f" ({errors[0]})" if errors else ""
    if missing == wanted:
        raise InputError(
            tr(
                "{layer} delivered no imagery for this area{cause}. Check the connection and the layer's highest "
                "zoom level, or set a larger PIXEL_SIZE.",
                layer=layer.name,
                cause=cause,
            )
        )
    if missing:
        feedback.warn(
            tr(
                "{layer} failed to deliver {percent:.2g} % of the area{cause}. That part is no data (255) in the mask, "
                "and its buildings are missing. Run again to retry.",
                layer=layer.name,
                percent=100 * missing / wanted,
                cause=cause,
            )
        )
