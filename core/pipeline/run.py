"""Open, fit, apply, trace, write: a raster to its results, tile by tile."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from ..feedback import Feedback
from ..footprints.attributes import mean_score
from ..io.grid import Grid
from ..io.raster.dataset import Source
from ..io.raster.imagery import Imagery
from ..io.raster.masks import Mask
from ..io.staging import Staging
from ..io.vector.footprint_store import FootprintStore
from ..io.vector.selection import Selection
from ..methods.base import Analysis, Detector, Method, Stage, tile_size_for, tile_step_of
from ..methods.network import Network
from ..runtime.dependencies import require
from ..settings.shared import MaskReading, Outlining, Reading, Tiling
from ..tiles.coverage import Tiles
from ..tiles.window import Window
from .fitting import fit
from .outputs import Destinations, stage_raster
from .painting import RasterPainter, WorkingRaster
from .progress import report_size
from .runner import TileRunner
from .tasks import DetectTask, apply_filter, read_mask_tile
from .tile_files import ResumeFiles
from .tracer import Stores, Tracer
from .workers import run_cancellable

_FITTED = 0.08
_APPLIED = 0.92


@dataclass(frozen=True)
class RasterRequest:
    """A raster, the part of it to cover, and how to go about it."""

    source: Source
    selection: Selection = field(default_factory=Selection)
    reading: Reading = field(default_factory=Reading)
    outlining: Outlining = field(default_factory=Outlining)
    runner: TileRunner = field(default_factory=lambda: TileRunner(Tiling()))
    resume_files: ResumeFiles | None = None


def list_tiles(request: RasterRequest, imagery: Imagery, *, tile_px: int = 0) -> Tiles:
    """The tiles of the working grid that may hold selected data, row by row."""
    return request.selection.tiles(imagery.grid, imagery.coverage, tile_px or request.runner.tiling.tile_px)


def _announce(request: RasterRequest, tiles: Tiles, pixel_m: float, feedback: Feedback) -> None:
    if request.runner.is_local:
        tiles.check_size()
    report_size(tiles, pixel_m, feedback)


@contextmanager
def open_and_fit(
    request: RasterRequest, analysis: Analysis, staging: Staging, feedback: Feedback, *, announce: bool = False
) -> Iterator[tuple[Imagery, Window, Any]]:
    """The opened imagery, the window of its working grid that is selected, and the fitted method or stage.

    `announce` is for a run through all the tiles: it says how large that is before fitting, or refuses it.
    Only such a run has its grid anchored to the map.
    """
    require(*analysis.packages)
    workers = request.runner.workers

    def open_imagery() -> Imagery:
        on_threads = partial(workers.map, feedback=feedback)
        anchor_px = analysis.anchor_px() if announce else 0
        return Imagery(
            request.source, request.reading, analysis.working_pixel_m, feedback, map=on_threads, anchor_px=anchor_px
        )

    with workers.running(), closing((imagery := run_cancellable(open_imagery, feedback)).raster):
        imagery.keep_rows(request.runner.tiling.tile_px)
        staging.protect(imagery.raster.files)
        request.selection.window(imagery.output_grid)  # The working grid may reach beyond the image.
        window = request.selection.window(imagery.grid)
        if announce:
            _announce(request, list_tiles(request, imagery), imagery.pixel_m, feedback)
        model = fit(analysis, imagery, workers, feedback.part(0, _FITTED))
        feedback.progress(_FITTED)
        yield imagery, window, model


@contextmanager
def open_extraction(
    request: RasterRequest, method: Method, outputs: Destinations, staging: Staging, feedback: Feedback
) -> Iterator[FootprintStore]:
    """Find the buildings and write the outputs through `staging`. The footprints can be read within the block."""
    with open_extraction_stores(request, method, outputs, staging, feedback) as stores:
        yield stores.own


@contextmanager
def open_extraction_stores(
    request: RasterRequest, method: Method, outputs: Destinations, staging: Staging, feedback: Feedback
) -> Iterator[Stores]:
    """As `open_extraction`, with the buildings too that only reach into the selection."""
    outputs = outputs.staged(staging)
    if isinstance(method, Network):
        method = replace(method, may_skip_empty_land=True)
    with ExitStack() as stack:
        imagery, _, detector = stack.enter_context(open_and_fit(request, method, staging, feedback, announce=True))
        tracer = _tracer(request, method, imagery, detector)
        clip = Selection() if tracer.search else request.selection
        apply = DetectTask(imagery, detector, clip, tracer.min_px, keep_score=bool(outputs.score))
        tiles = tracer.tiles()
        if request.resume_files:
            request.resume_files.begin(apply, tiles, feedback)
        stores = stack.enter_context(_open_stores(staging, imagery.grid))
        score = WorkingRaster(staging.scratch("score.tif"), imagery.grid, tiles.window, "float32")
        with score.writer() if outputs.score else nullcontext() as write_score:
            tracing = feedback.part(_FITTED, _APPLIED)
            tracer.trace(
                apply, request.runner, stores, tracing, resume_files=request.resume_files, write_score=write_score
            )
        _write(outputs, stores, _painter(request, imagery), feedback.part(_APPLIED, 1), score=score)
        yield stores


@contextmanager
def open_mask_tracing(
    request: RasterRequest, reading: MaskReading, outputs: Destinations, staging: Staging, feedback: Feedback
) -> Iterator[FootprintStore]:
    """As `open_extraction`, for a raster that already shows the buildings."""
    outputs = outputs.staged(staging)
    with request.runner.workers.running():
        mask = run_cancellable(lambda: Mask(request.source, reading, feedback), feedback)
        with closing(mask.raster), _open_stores(staging, mask.grid) as stores:
            staging.protect(mask.raster.files)
            grid = mask.grid
            tile_px = request.runner.tiling.tile_px
            _announce(request, request.selection.tiles(grid, mask.searched, tile_px), grid.pixel_m(), feedback)
            tracer = Tracer(grid, mask.searched, request.selection, tile_px, request.outlining).for_whole_buildings()
            tracer.trace(
                partial(read_mask_tile, mask, tracer.min_px), request.runner, stores, feedback.part(0, _APPLIED)
            )
            painter = RasterPainter(grid, mask.coverage, mask.read_valid, request.selection, request.runner.workers)
            _write(outputs, stores, painter, feedback.part(_APPLIED, 1))
            yield stores.own


def run_stage(request: RasterRequest, stage: Stage, destination: str, staging: Staging, feedback: Feedback) -> str:
    """Write a stage's raster, on the source's grid, through `staging`. Returns the staged file."""
    staged = stage_raster(destination, staging)
    with open_and_fit(request, stage, staging, feedback, announce=True) as (imagery, window, model):
        task = partial(apply_filter, imagery, model, stage.dtype)
        tiles = request.runner.map_tiles(task, list_tiles(request, imagery), feedback.part(_FITTED, 0.75))
        filled = ((core, values) for core, values in tiles if values is not None)
        first = list(itertools.islice(filled, 1))
        bands = first[0][1].shape[2] if first else 1
        is_imagery = bands == len(imagery.roles) > 1 and not stage.band_names
        names = [role.value for role in imagery.roles] if is_imagery else stage.band_names or [""] * bands
        working = WorkingRaster(staging.scratch("stage.tif"), imagery.grid, window, stage.dtype, names)
        with closing(tiles), working.writer() as write:
            for core, values in itertools.chain(first, filled):
                write(core, values)
        _painter(request, imagery).paint_from(staged, working, feedback.part(0.75, 1))
    return staged


def _tracer(request: RasterRequest, method: Method, imagery: Imagery, detector: Detector) -> Tracer:
    tile_px = tile_size_for(detector, request.runner.tiling.tile_px)
    tracer = Tracer(
        imagery.grid,
        imagery.coverage,
        request.selection,
        tile_px,
        request.outlining,
        confidence=getattr(detector, "confidence", mean_score),
        largest_m2=method.largest_m2,
    )
    # Regions that may be of any size, such as segments and built-up areas, cannot be followed to their end.
    if math.isinf(method.largest_m2):
        return tracer
    return tracer.for_whole_buildings(block_px=tile_step_of(detector), halo_px=detector.halo_px)


def _painter(request: RasterRequest, imagery: Imagery) -> RasterPainter:
    return RasterPainter(
        imagery.output_grid,
        imagery.output_coverage,
        imagery.read_output_valid,
        request.selection,
        request.runner.workers,
    )


@contextmanager
def _open_stores(staging: Staging, grid: Grid) -> Iterator[Stores]:
    own, next_door = (FootprintStore(staging.scratch(name), grid.crs_wkt) for name in Stores._fields)
    with closing(own), closing(next_door):
        yield Stores(own, next_door)


def _write(
    outputs: Destinations,
    stores: Stores,
    painter: RasterPainter,
    feedback: Feedback,
    *,
    score: WorkingRaster | None = None,
) -> None:
    store = stores.own
    count = len([path for path in (outputs.score, outputs.mask, outputs.labels) if path])
    parts = (feedback.part(done / count, (done + 1) / count) for done in range(count))
    if outputs.score and score:
        painter.paint_from(outputs.score, score, next(parts))
    if outputs.mask:
        painter.paint_footprints(outputs.mask, stores, next(parts))
    if outputs.labels:
        painter.paint(outputs.labels, "int32", partial(store.paint, ids=True), next(parts))
    if outputs.polygons:
        outputs.polygons(store.rows(), store.crs_wkt)
    feedback.check_cancelled()
    feedback.progress(1)
