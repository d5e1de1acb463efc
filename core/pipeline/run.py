"""Open, fit, apply, trace, write: a raster to its results, tile by tile."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Callable

from ..feedback import Feedback
from ..footprints.attributes import Confidence, mean_score
from ..footprints.batching import Batching, Seams
from ..footprints.finishing import Finisher
from ..io.formats import raster_driver
from ..io.grid import Grid
from ..io.raster.dataset import Source
from ..io.raster.imagery import Imagery
from ..io.raster.masks import Mask
from ..io.raster.writer import Write
from ..io.staging import Staging
from ..io.vector.footprint_store import FootprintStore
from ..io.vector.selection import Selection
from ..methods.base import Analysis, Method, Stage, confidence_of, tile_size_for
from ..runtime.dependencies import require
from ..runtime.translation import tr
from ..settings.shared import MaskReading, Outlining, Reading, Tiling
from ..tiles.coverage import Tiles
from ..tiles.window import Window
from .fitting import fit
from .frames import least_step_m, pixels_to_metres
from .outline_task import OutlineTask
from .outlining import outline_tiles
from .outputs import Outputs
from .painting import RasterPainter, WorkingRaster
from .progress import report_size
from .runner import TileRunner
from .tasks import DetectTask, FilterTask, MaskTask, TileResult
from .tile_files import ResumeFiles
from .workers import run_cancellable

_FITTED, _APPLIED = 0.08, 0.92
_STORE = "footprints.bin"
# Squaring may add a little area, so patches just under the least area stay until it is known.
_AREA_SLACK = 0.9


@dataclass(frozen=True)
class Job:
    """A raster, the part of it to cover, and how to go about it."""

    source: Source
    selection: Selection = field(default_factory=Selection)
    reading: Reading = field(default_factory=Reading)
    outlining: Outlining = field(default_factory=Outlining)
    runner: TileRunner = field(default_factory=lambda: TileRunner(Tiling()))
    resume_files: ResumeFiles | None = None


def list_tiles(job: Job, imagery: Imagery, tile_px: int = 0) -> Tiles:
    """The tiles of the working grid that may hold selected data, row by row."""
    return job.selection.tiles(imagery.grid, imagery.coverage, tile_px or job.runner.tiling.tile_px)


def _announce(job: Job, tiles: Tiles, pixel_m: float, feedback: Feedback) -> None:
    if job.runner.is_local:
        tiles.check_size()
    report_size(tiles, pixel_m, feedback)


@contextmanager
def open_and_fit(
    job: Job, analysis: Analysis, staging: Staging, feedback: Feedback, *, announce: bool = False
) -> Iterator[tuple[Imagery, Window, Any]]:
    """The opened imagery, the window of its working grid that is selected, and the fitted method or stage.

    `announce` is for a run through all the tiles: it says how large that is before fitting, or refuses it.
    Only such a run has its grid anchored to the map.
    """
    require(*analysis.packages)
    workers = job.runner.workers

    def open_imagery() -> Imagery:
        on_threads = partial(workers.map, feedback=feedback)
        anchor_px = analysis.anchor_px() if announce else 0
        return Imagery(job.source, job.reading, analysis.working_pixel_m, feedback, map=on_threads, anchor_px=anchor_px)

    with workers.running(), closing((imagery := run_cancellable(open_imagery, feedback)).raster):
        imagery.keep_rows(job.runner.tiling.tile_px)
        staging.protect(imagery.raster.files)
        window = job.selection.window(imagery.grid)
        if announce:
            _announce(job, list_tiles(job, imagery), imagery.pixel_m, feedback)
        model = fit(analysis, imagery, workers, feedback.part(0, _FITTED))
        feedback.progress(_FITTED)
        yield imagery, window, model


@contextmanager
def open_extraction(
    job: Job, method: Method, outputs: Outputs, staging: Staging, feedback: Feedback
) -> Iterator[FootprintStore]:
    """Find the buildings and write the outputs through `staging`. The footprints can be read within the block."""
    outputs = outputs.staged(staging)
    with ExitStack() as stack:
        imagery, window, detector = stack.enter_context(open_and_fit(job, method, staging, feedback, announce=True))
        grid = imagery.grid
        store = stack.enter_context(FootprintStore(staging.scratch(_STORE), grid.crs_wkt))
        tiles = list_tiles(job, imagery, tile_size_for(detector, job.runner.tiling.tile_px))
        find = DetectTask(imagery, detector, job.selection, _min_pixels(job, grid), keep_score=bool(outputs.score))
        if job.resume_files:
            job.resume_files.begin(find, tiles, feedback)
        score = WorkingRaster(staging.scratch("score.tif"), grid, window, "float32") if outputs.score else None
        with score.writer() if score else nullcontext() as write_score:
            _trace(
                job,
                find,
                grid,
                tiles,
                store,
                feedback.part(_FITTED, _APPLIED),
                confidence=confidence_of(detector),
                largest_m2=method.largest_m2,
                write_score=write_score,
            )
        _write(outputs, store, _painter(job, imagery), feedback.part(_APPLIED, 1), score=score)
        yield store


@contextmanager
def open_mask_tracing(
    job: Job, reading: MaskReading, outputs: Outputs, staging: Staging, feedback: Feedback
) -> Iterator[FootprintStore]:
    """As `open_extraction`, for a raster that already shows the buildings."""
    outputs = outputs.staged(staging)
    with job.runner.workers.running():
        mask = run_cancellable(lambda: Mask(job.source, reading, feedback), feedback)
        with closing(mask.raster), FootprintStore(staging.scratch(_STORE), mask.grid.crs_wkt) as store:
            staging.protect(mask.raster.files)
            grid = mask.grid
            tiles = job.selection.tiles(grid, mask.searched, job.runner.tiling.tile_px)
            _announce(job, tiles, grid.pixel_m(), feedback)
            find = MaskTask(mask, job.selection, _min_pixels(job, grid))
            _trace(job, find, grid, tiles, store, feedback.part(0, _APPLIED))
            painter = RasterPainter(grid, mask.coverage, mask.read_valid, job.selection, job.runner.workers)
            _write(outputs, store, painter, feedback.part(_APPLIED, 1))
            yield store


def run_stage(job: Job, stage: Stage, destination: str, staging: Staging, feedback: Feedback) -> str:
    """Write a stage's raster, on the source's grid, through `staging`. Returns the staged file."""
    raster_driver(destination)
    staged = staging.path_for(destination)
    with open_and_fit(job, stage, staging, feedback, announce=True) as (imagery, window, model):
        task = FilterTask(imagery, model, stage.dtype)
        tiles = job.runner.map_tiles(task, list_tiles(job, imagery), feedback.part(_FITTED, 0.75))
        filled = ((core, values) for core, values in tiles if values is not None)
        first = list(itertools.islice(filled, 1))
        bands = first[0][1].shape[2] if first else 1
        is_imagery = bands == len(imagery.roles) > 1 and not stage.band_names
        names = [role.value for role in imagery.roles] if is_imagery else stage.band_names or [""] * bands
        working = WorkingRaster(staging.scratch("stage.tif"), imagery.grid, window, stage.dtype, names)
        with closing(tiles), working.writer() as write:
            for core, values in itertools.chain(first, filled):
                write(core, values)
        painter = _painter(job, imagery)
        painter.paint_from(staged, working, feedback.part(0.75, 1))
    return staged


def _painter(job: Job, imagery: Imagery) -> RasterPainter:
    grid, coverage = imagery.output_grid, imagery.output_coverage
    return RasterPainter(grid, coverage, imagery.read_output_valid, job.selection, job.runner.workers)


def _min_pixels(job: Job, grid: Grid) -> float:
    """A patch with fewer cannot become a footprint."""
    return _AREA_SLACK * job.outlining.min_area_m2 / grid.pixel_m() ** 2


def _trace(
    job: Job,
    find: Callable[[Window], TileResult],
    grid: Grid,
    tiles: Tiles,
    store: FootprintStore,
    feedback: Feedback,
    *,
    confidence: Confidence = mean_score,
    largest_m2: float = math.inf,
    write_score: Write | None = None,
) -> None:
    """Fill the store with the footprints of what `find` gives for each tile."""
    window = job.selection.window(grid)
    finisher = Finisher(job.outlining, grid.pixel_m(), grid.to_map, partial(pixels_to_metres, grid), confidence)
    reach_px = finisher.reach_px(least_step_m(grid, window))
    batching = Batching(window, _min_pixels(job, grid), largest_m2 / grid.pixel_m() ** 2, reach_px)
    task = OutlineTask(find, batching, finisher, encodes=job.resume_files is not None)
    seams = Seams(batching)
    batches = outline_tiles(
        task, tiles, seams, job.runner, feedback, resume_files=job.resume_files, write_score=write_score
    )
    with closing(batches):
        for finished in batches:
            store.add(finished.table, feedback, may_overlap=finished.may_overlap)
    if seams.oversized:
        feedback.warn(
            tr(
                "{count} patches of over {area:,.0f} m² were left out as too large to be buildings. "
                "Try a stricter threshold or another method.",
                count=seams.oversized,
                area=largest_m2,
            )
        )


def _write(
    outputs: Outputs,
    store: FootprintStore,
    painter: RasterPainter,
    feedback: Feedback,
    *,
    score: WorkingRaster | None = None,
) -> None:
    count = len([path for path in (outputs.score, outputs.mask, outputs.labels) if path])
    parts = (feedback.part(done / count, (done + 1) / count) for done in range(count))
    if outputs.score and score:
        painter.paint_from(outputs.score, score, next(parts))
    if outputs.mask:
        painter.paint_footprints(outputs.mask, store, next(parts))
    if outputs.labels:
        painter.paint_footprints(outputs.labels, store, next(parts), ids=True)
    outputs.write_polygons(store.rows(), store.crs_wkt, feedback)
    feedback.check_cancelled()
    feedback.progress(1)
