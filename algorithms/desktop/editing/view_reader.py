"""The thread that opens the imagery in view, runs the network on it, and outlines roofs for the map tools."""

from __future__ import annotations

import threading
import traceback
from collections import deque
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, Callable

import numpy as np
from qgis.core import QgsCoordinateTransform, QgsGeometry, QgsProject
from qgis.PyQt.QtCore import QThread, pyqtSignal

from ....core.errors import CancelledError, InputError, RooftraceError
from ....core.feedback import Feedback, cancellable_task
from ....core.io.grid import Box, Grid
from ....core.io.raster.dataset import Source
from ....core.io.raster.mosaic import join_sheets
from ....core.io.staging import Staging
from ....core.io.vector.selection import Selection
from ....core.jobs.outline_roofs.evidence import EvidenceCache, open_evidence
from ....core.jobs.outline_roofs.outliner import RoofOutliner
from ....core.methods.network import Network
from ....core.pipeline.run import RasterRequest
from ....core.runtime.translation import tr
from ....core.tiles.window import Window
from ...framework.raster_layers import RasterLayer, box_of, describe_raster_layer
from ...framework.web_layers import download
from ..imagery import imagery_in_view
from ..settings import chosen_network
from .buffer import metric_at
from .placement import Placement

_MARGIN_M = 40.0
_MAX_WEB_VIEW_M = 1500.0
_MAX_READ_AHEAD_CELLS = 64


@dataclass(frozen=True, eq=False)
class _Image:
    """What to open. `box` is the part to fetch of a layer that is no file."""

    layer_ids: frozenset[str]
    sheets: list[RasterLayer]
    network: Network
    box: Box | None

    def serves(self, layer_ids: frozenset[str], network: Network, view: Box) -> bool:
        box = self.box or view
        holds_view = box[0] <= view[0] and box[1] <= view[1] and view[2] <= box[2] and view[3] <= box[3]
        return holds_view and network == self.network and layer_ids == self.layer_ids


@dataclass(frozen=True, eq=False)
class _Request:
    image: _Image
    to_image: Any
    work: Callable[[RoofOutliner, Placement], Any]
    done: Callable[[Any], None]
    is_preview: bool


class _StopSignal(Feedback):
    def __init__(self, is_stopped: Callable[[], bool], warn: Callable[[str], None]) -> None:
        self._is_stopped = is_stopped
        self._warn = warn

    def cancelled(self) -> bool:
        return self._is_stopped()

    def warn(self, message: str) -> None:
        self._warn(message)


class ViewReader(QThread):
    """Requests come before reading ahead. The thread touches no layer, so any may be removed at any time."""

    progressed = pyqtSignal(int)
    """The percentage of the view that is ready."""
    failed = pyqtSignal(str)
    _answered = pyqtSignal(object, object)

    def __init__(self, canvas: Any) -> None:
        super().__init__()
        self._canvas = canvas
        self._change = threading.Condition()
        self._requests: deque[_Request] = deque()
        self._wanted: _Image | None = None
        self._view: Box | None = None
        self._is_stopped = False
        self._is_working = False
        self._answered.connect(self._deliver)
        self.start()

    @property
    def is_idle(self) -> bool:
        with self._change:
            return not (self._requests or self._view or self._is_working)

    def stop(self) -> None:
        """Let go of the image, and wait until the thread has ended."""
        with self._change:
            self._is_stopped = True
            self._change.notify()
        self.wait()

    def release(self) -> None:
        """Close the image, once the requests for it are answered. It is opened anew when it is next wanted."""
        with self._change:
            self._wanted = self._view = None
            self._change.notify()

    def read_ahead(self) -> None:
        """Have the view prepared. An InputError says why it cannot be."""
        image, view = self._image_at(self._canvas.center())
        with self._change:
            self._wanted = image
            self._view = view
            self._change.notify()

    def submit(
        self,
        layer: Any,
        point: Any,
        work: Callable[[RoofOutliner, Placement], Any],
        done: Callable[[Any], None],
        *,
        is_preview: bool = False,
    ) -> None:
        """Call `work` on the thread, with the imagery at a point of the canvas, and then `done` on the main one.

        The placement is that of `layer`. A preview that has not yet started gives way to any later request.
        """
        image, _ = self._image_at(point)
        to_image = QgsCoordinateTransform(layer.crs(), image.sheets[0].crs, QgsProject.instance())
        with self._change:
            self._wanted = image
            self._requests = deque(request for request in self._requests if not request.is_preview)
            self._requests.append(_Request(image, to_image, work, done, is_preview))
            self._change.notify()

    def _deliver(self, request: _Request, answer: Any) -> None:
        if not self._is_stopped:
            request.done(answer)

    def _image_at(self, point: Any) -> tuple[_Image, Box]:
        """The image that is open already, if it will do, and the view in its CRS."""
        mosaics = imagery_in_view(self._canvas)
        place = QgsGeometry.fromPointXY(point)
        sheets = min(mosaics, key=lambda mosaic: mosaic.shown.distance(place)).sheets[::-1]
        view = self._canvas.mapSettings().outputExtentToLayerExtent(sheets[0], self._canvas.extent())
        layer_ids = frozenset(sheet.id() + sheet.source() + sheet.crs().authid() for sheet in sheets)
        network = chosen_network()
        if self._wanted and self._wanted.serves(layer_ids, network, box_of(view)):
            return self._wanted, box_of(view)
        described = [describe_raster_layer(sheet) for sheet in sheets]
        if described[0].path:
            return _Image(layer_ids, described, network, None), box_of(view)
        unit_m = np.diag(metric_at(sheets[0], view.center())).min()
        if max(view.width(), view.height()) * unit_m > _MAX_WEB_VIEW_M:
            raise InputError(tr("The view is too large to fetch from {layer}. Zoom in.", layer=sheets[0].name()))
        return _Image(layer_ids, described, network, box_of(view.buffered(_MARGIN_M / unit_m))), box_of(view)

    def run(self) -> None:
        with _OpenImage(self._feedback()) as opened, cancellable_task(lambda: self._is_stopped):
            while step := self._next_step(opened):
                try:
                    step()
                except CancelledError:
                    continue
                except Exception as error:  # The thread must outlive any fault, and the user hear of it.
                    with self._change:
                        self._view = None
                    self.failed.emit(str(error) if isinstance(error, RooftraceError) else traceback.format_exc())

    def _feedback(self) -> Feedback:
        return _StopSignal(lambda: self._is_stopped, self.failed.emit)

    def _next_step(self, opened: _OpenImage) -> Callable[[], None] | None:
        with self._change:
            self._is_working = False
            self._change.wait_for(
                lambda: self._is_stopped or self._requests or self._view or (opened.image and not self._wanted)
            )
            if self._is_stopped:
                return None
            self._is_working = True
            if self._requests:
                request = self._requests.popleft()
                return lambda: self._answer(request, opened)
            if self._view is None:
                return opened.forget
            image = self._wanted
            view = self._view
            return lambda: self._compute_one_cell(opened.cache_of(image), view)

    def _answer(self, request: _Request, opened: _OpenImage) -> None:
        cache = opened.cache_of(request.image)
        answer = request.work(RoofOutliner(cache), Placement(request.to_image, cache.imagery.grid))
        self._answered.emit(request, answer)

    def _compute_one_cell(self, cache: EvidenceCache, view: Any) -> None:
        """From the middle outwards. Of a wide view only the middle is prepared, and the rest when it is pointed at."""
        window = _middle_of(view, cache.imagery.grid, cache.cell_px)
        lacking = cache.lacking(window)
        total = max(window.grown(cache.detector.halo_px).tile_count(cache.cell_px), 1)
        self.progressed.emit(100 * (total - len(lacking)) // total)
        if lacking:
            cache.compute(min(lacking, key=lambda cell: np.abs(np.subtract(cell, window).reshape(2, 2).sum(0)).sum()))
            return
        with self._change:
            if self._view is view:
                self._view = None


def _middle_of(view: Box, grid: Grid, cell_px: int) -> Window:
    window = grid.window(view)
    if not window.size:
        return window
    row = (window.top + window.bottom) // 2
    column = (window.left + window.right) // 2
    reach_px = int(_MAX_READ_AHEAD_CELLS**0.5 * cell_px / 2)
    return window.grown(round(_MARGIN_M / grid.pixel_m())).intersection(
        Window(row, column, row, column).grown(reach_px)
    )


class _OpenImage(ExitStack):
    """The one image that is open. One that failed to open is not tried again for each move of the mouse."""

    def __init__(self, feedback: Feedback) -> None:
        super().__init__()
        self._feedback = feedback
        self.image: _Image | None = None
        self._outcome: EvidenceCache | Exception = CancelledError()

    def forget(self) -> None:
        self.image = None
        self._outcome = CancelledError()
        self.close()

    def cache_of(self, image: Any) -> EvidenceCache:
        if image is not self.image:
            self.forget()
            self.image = image
            try:
                raster_request = RasterRequest(self._source(image))
                self._outcome = self.enter_context(open_evidence(raster_request, image.network, self._feedback))
            except Exception as error:
                self._outcome = error
        if isinstance(self._outcome, Exception):
            raise self._outcome
        return self._outcome

    def _source(self, image: _Image) -> Source:
        if image.box is None:
            return join_sheets([Source(sheet.path, **sheet.properties) for sheet in image.sheets], self._feedback)
        copy = self.enter_context(Staging()).scratch("view.tif")
        return download(image.sheets[0], Selection(image.box), None, copy, self._feedback)
