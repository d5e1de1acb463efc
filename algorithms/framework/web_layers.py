"""XYZ, WMS and WMTS layers, copied block by block through QGIS's provider into a working file."""

from __future__ import annotations

import math
import threading
from typing import Any

import numpy as np
from qgis.core import Qgis, QgsRasterBlockFeedback, QgsRectangle
from qgis.PyQt.QtGui import QImage

from ...core.errors import InputError
from ...core.feedback import Feedback
from ...core.io.grid import Box, Grid
from ...core.io.ground import Ground
from ...core.io.raster.dataset import Source
from ...core.io.raster.writer import raster_writer
from ...core.io.vector.selection import Selection
from ...core.runtime.translation import tr

MAX_PIXELS = 100_000_000
_USUAL_PIXEL_M = 0.3
_BLOCK_PX = 1024


def _wanted_box(layer: Any, selection: Selection) -> Box:
    boxes = [box for box in (selection.extent, selection.area.box if selection.area else None) if box]
    if not boxes:
        raise InputError(tr("{layer} is a web layer. Set EXTENT or AOI to the area to work on.", layer=layer.name()))
    rectangle = layer.extent()
    for box in boxes:
        rectangle = rectangle.intersect(QgsRectangle(*box))
    if rectangle.isEmpty():
        raise InputError(tr("EXTENT or AOI lies outside {layer}. Choose an area that it covers.", layer=layer.name()))
    return rectangle.xMinimum(), rectangle.yMinimum(), rectangle.xMaximum(), rectangle.yMaximum()


def _grid(layer: Any, crs_wkt: str, box: Box, pixel_m: float) -> Grid:
    """On the pixels of the nearest zoom level where the service has levels, so that nothing is blurred."""
    xmin, ymin, xmax, ymax = box
    width, height = (pixel_m / np.diag(Ground(crs_wkt).metric((xmin + xmax) / 2, (ymin + ymax) / 2))).tolist()
    levels = layer.dataProvider().nativeResolutions()
    if levels:
        width = height = max((level for level in levels if level <= 1.3 * height), default=min(levels))
    x, y = layer.extent().xMinimum(), layer.extent().yMaximum()
    left, right = math.floor((xmin - x) / width + 1e-3), math.ceil((xmax - x) / width - 1e-3)
    top, bottom = math.floor((y - ymax) / height + 1e-3), math.ceil((y - ymin) / height - 1e-3)
    transform = (x + left * width, width, 0.0, y - top * height, 0.0, -height)
    return Grid(transform, (max(bottom - top, 1), max(right - left, 1)), crs_wkt)


def _fetch(provider: Any, grid: Grid, feedback: Feedback) -> tuple[np.ndarray, list[str]]:
    """RGBA (rows, columns, 4), clear wherever nothing came, and the provider's complaints."""
    request, done = QgsRasterBlockFeedback(), threading.Event()

    def pass_on_cancellation() -> None:
        while not done.wait(0.2):
            if feedback.cancelled():
                request.cancel()

    watcher = threading.Thread(target=pass_on_cancellation)
    watcher.start()
    try:
        block = provider.block(1, QgsRectangle(*grid.box()), *grid.shape[::-1], request)
    finally:
        done.set()
        watcher.join()
    feedback.check_cancelled()
    image = block.image().convertToFormat(QImage.Format.Format_RGBA8888)
    if image.isNull():
        return np.zeros((*grid.shape, 4), np.uint8), request.errors()
    rgba = np.frombuffer(image.constBits().asstring(image.sizeInBytes()), np.uint8).reshape(*grid.shape, 4).copy()
    rgba[..., 3] = np.where(rgba[..., 3] > 127, 255, 0)
    return rgba, request.errors()


def download(
    layer: Any, crs_wkt: str, selection: Selection, pixel_m: float | None, path: str, feedback: Feedback
) -> Source:
    """Copy the selected part of `layer` to `path`. What the service does not deliver is reported, and is no data."""
    provider = layer.dataProvider().clone()
    if provider.dataType(1) not in (Qgis.DataType.ARGB32, Qgis.DataType.ARGB32_Premultiplied):
        raise InputError(
            tr(
                "{layer} is neither a file nor a picture service. Save it as a GeoTIFF with Export > Save As, "
                "and use that.",
                layer=layer.name(),
            )
        )
    grid = _grid(layer, crs_wkt, _wanted_box(layer, selection), pixel_m or _USUAL_PIXEL_M)
    if grid.bounds.size > MAX_PIXELS:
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
    rows, columns = grid.shape
    feedback.info(
        tr(
            "Fetching {columns} x {rows} pixels. Check that the provider's terms allow this.",
            columns=columns,
            rows=rows,
        )
    )
    wanted, missing, errors = 0, 0, []
    with raster_writer(path, grid, "uint8", ("red", "green", "blue", "alpha"), tag_no_data=False) as write:
        for done, window in enumerate(grid.bounds.tiles(_BLOCK_PX), 1):
            selected = selection.covers(grid, window)
            if selected.any():
                rgba, complaints = _fetch(provider, grid.part(window), feedback)
                write(window, rgba)
                wanted += np.count_nonzero(selected)
                missing += np.count_nonzero(selected & (rgba[..., 3] == 0))
                errors += complaints
            feedback.progress(done / grid.bounds.tile_count(_BLOCK_PX))
    cause = f" ({errors[0]})" if errors else ""
    if missing == wanted:
        raise InputError(
            tr(
                "{layer} delivered no imagery for this area{cause}. Check the connection and the layer's highest "
                "zoom level, or set a larger PIXEL_SIZE.",
                layer=layer.name(),
                cause=cause,
            )
        )
    if missing:
        feedback.warn(
            tr(
                "{layer} failed to deliver {percent:.2g} % of the area{cause}. That part is no data (255) in the mask, "
                "and its buildings are missing. Run again to retry.",
                layer=layer.name(),
                percent=100 * missing / wanted,
                cause=cause,
            )
        )
    return Source(path)
