"""Open, fit, apply, trace, write: a raster to its results, tile by tile."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from ..feedback import Feedback
from ..footprints.attributes import mean_score
from ..io.formats import raster_driver
from ..io.raster.dataset import Source
from ..io.raster.imagery import Imagery
from ..io.raster.masks import Mask
from ..io.raster.writer import Write
from ..io.staging import Staging
from ..io.vector.footprint_store import FootprintStore
from ..io.vector.selection import Selection
from ..methods.base import Analysis, Method, Stage, confidence_of, tile_size_for
from ..runtime.dependencies import require
from ..settings.shared import MaskReading, Outlining, Reading, Tiling
from ..tiles.coverage import Tiles
from ..tiles.window import Window
from .fitting import fit
from .outlining import Keeper, Outliner, min_pixels, trim
from .outputs import Outputs
from .painting import RasterPainter, WorkingRaster
from .progress import report_size
from .runner import TileRunner
from .tasks import DetectTask, FilterTask, MaskTask
from .workers import run_cancellable

_FITTED, _APPLIED = 0.08, 0.92
_STORE = "footprints.bin"


@dataclass(frozen=True)
class Job:
    """A raster, the part of it to cover, and how to go about it."""

    source: Source
    selection: Selection = field(default_factory=Selection)
    reading: Reading = field(default_factory=Reading)
    outlining: Outlining = field(default_factory=Outlining)
    runner: TileRunner = field(default_factory=lambda: TileRunner(Tiling()))
    keeper: Keeper | None = None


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
        store = stack.enter_context(FootprintStore(staging.scratch(_STORE), imagery.grid.crs_wkt))
        grid, tiles = imagery.grid, list_tiles(job, imagery, tile_size_for(detector, job.runner.tiling.tile_px))
        task = DetectTask(imagery, detector, job.selection, min_pixels(job.outlining, grid), bool(outputs.score))
        if job.keeper:
            job.keeper.begin(task, tiles, feedback)
        confidence = confidence_of(detector)
        outliner = Outliner(task, grid, window, tiles, job.outlining, confidence, method.largest_m2, job.keeper)
        score = WorkingRaster(staging.scratch("score.tif"), grid, window, "float32") if outputs.score else None
        with score.writer() if score else nullcontext() as write_score:
            _outline(outliner, job.runner, store, outputs, write_score, feedback.part(_FITTED, _APPLIED))
        painter = _painter(job, imagery)
        _complete(store, score, painter, outputs, feedback.part(_APPLIED, 1))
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
            grid, window = mask.grid, job.selection.window(mask.grid)
            tiles = job.selection.tiles(grid, mask.searched, job.runner.tiling.tile_px)
            _announce(job, tiles, grid.pixel_m(), feedback)
            task = MaskTask(mask, job.selection, min_pixels(job.outlining, grid))
            outliner = Outliner(task, grid, window, tiles, job.outlining, mean_score, math.inf)
            _outline(outliner, job.runner, store, outputs, None, feedback.part(0, _APPLIED))
            painter = RasterPainter(grid, mask.coverage, mask.read_valid, job.selection, job.runner.workers)
            _complete(store, None, painter, outputs, feedback.part(_APPLIED, 1))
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


def _outline(
    outliner: Outliner,
    runner: TileRunner,
    store: FootprintStore,
    outputs: Outputs,
    write_score: Write | None,
    feedback: Feedback,
) -> None:
    """Fill the store, and meanwhile the polygon output if it streams."""
    with closing(outliner.run(runner, write_score, feedback)) as batches:
        stored = (store.add(trim(finished, store, feedback)) for finished in batches)
        if outputs.streams:
            outputs.write_polygons(itertools.chain.from_iterable(stored), store.crs_wkt, feedback)
        for _ in stored:  # Whatever the output did not draw.
            pass


def _complete(
    store: FootprintStore, score: WorkingRaster | None, painter: RasterPainter, outputs: Outputs, feedback: Feedback
) -> None:
    """Write what needs all the footprints."""
    count = len([path for path in (outputs.score, outputs.mask, outputs.labels) if path])
    parts = (feedback.part(done / count, (done + 1) / count) for done in range(count))
    if outputs.score and score:
        painter.paint_from(outputs.score, score, next(parts))
    if outputs.mask:
        painter.paint_footprints(outputs.mask, store, next(parts))
    if outputs.labels:
        painter.paint_footprints(outputs.labels, store, next(parts), ids=True)
    if not outputs.streams:
        outputs.write_polygons(store.rows(), store.crs_wkt, feedback)
    feedback.check_cancelled()
    feedback.progress(1)
