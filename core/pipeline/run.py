"""Open, fit, apply, trace, write: a raster to its results, tile by tile."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..feedback import Feedback
from ..footprints.attributes import Confidence, Footprint, mean_score
from ..footprints.finishing import Batch, Finisher
from ..footprints.joining import Joiner
from ..io.formats import raster_driver, vector_driver
from ..io.gdal_calls import bounded_cache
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
from ..tiles.window import Window
from .fitting import FittingScene
from .painting import RasterPainter, WorkingRaster
from .runner import TileRunner
from .tasks import DetectTask, FilterTask, MaskTask, TileResult
from .workers import run_cancellable

_FITTED, _APPLIED = 0.08, 0.92
# Squaring may add a little area, so patches just under the least area stay until it is known.
_AREA_SLACK = 0.9
_ROW_SLACK = 1.5
_MAX_CACHE_BYTES = 256 * 2**20


@dataclass(frozen=True)
class Job:
    """A raster, the part of it to cover, and how to go about it."""

    source: Source
    selection: Selection = field(default_factory=Selection)
    reading: Reading = field(default_factory=Reading)
    outlining: Outlining = field(default_factory=Outlining)
    runner: TileRunner = field(default_factory=lambda: TileRunner(Tiling()))


@dataclass(frozen=True)
class Destinations:
    """The files wanted. `labels` holds each polygon's id, and `score` the method's score of each pixel."""

    polygons: str | None = None
    mask: str | None = None
    score: str | None = None
    labels: str | None = None

    def staged(self, staging: Staging) -> Destinations:
        for path in filter(None, (self.mask, self.score, self.labels)):
            raster_driver(path)
        if self.polygons:
            vector_driver(self.polygons)
        wanted = {name: path for name, path in vars(self).items() if path}
        return Destinations(
            **{name: staging.path_for(path, vector=name == "polygons") for name, path in wanted.items()}
        )


@contextmanager
def open_and_fit(
    job: Job, analysis: Analysis, staging: Staging, feedback: Feedback
) -> Iterator[tuple[Imagery, Window, Any]]:
    """The opened imagery, the window of its working grid that is selected, and the fitted method or stage."""
    require(*analysis.packages)
    with bounded_cache(), job.runner.workers.running():
        imagery = run_cancellable(
            lambda: Imagery(job.source, job.reading, analysis.working_pixel_m, feedback), feedback
        )
        # The strips under one row of tiles are kept, or each tile would decode them all again.
        rows = _ROW_SLACK * job.runner.tiling.tile_px * imagery.raster.grid.shape[0] / imagery.bounds.shape[0]
        with closing(imagery.raster), bounded_cache(min(int(rows * imagery.raster.strip_bytes), _MAX_CACHE_BYTES)):
            staging.protect(imagery.raster.files)
            window = job.selection.window(imagery.grid)
            scene = FittingScene(imagery, job.runner.workers, feedback)
            model = run_cancellable(lambda: analysis.fit(scene, feedback.part(0, _FITTED)), feedback)
            feedback.progress(_FITTED)
            yield imagery, window, model


@contextmanager
def open_extraction(
    job: Job, method: Method, destinations: Destinations, staging: Staging, feedback: Feedback
) -> Iterator[FootprintStore]:
    """Find the buildings and write the destinations through `staging`. The footprints can be read within the block."""
    staged = destinations.staged(staging)
    with ExitStack() as stack:
        imagery, window, detector = stack.enter_context(open_and_fit(job, method, staging, feedback))
        grid = imagery.grid
        store = stack.enter_context(FootprintStore(staging.scratch("footprints.gpkg"), grid.crs_wkt))
        task = DetectTask(imagery, detector, job.selection, _min_px(job, grid), keep_score=bool(staged.score))
        tile_px, confidence = tile_size_for(detector, job.runner.tiling.tile_px), confidence_of(detector)
        tiles = job.runner.map_tiles(task, window, feedback.part(_FITTED, _APPLIED), tile_px)
        stack.enter_context(closing(tiles))
        painter = RasterPainter(imagery.output_grid, imagery.read_output_valid, job.selection, job.runner.workers)
        if staged.score:
            score = WorkingRaster(staging.scratch("score.tif"), grid, window, "float32")
            with score.writer() as write:
                _outline(_saving_scores(tiles, write), job, grid, method.largest_m2, store, feedback, confidence)
            painter.paint_from(staged.score, score, feedback.part(_APPLIED, _APPLIED))
        else:
            _outline(tiles, job, grid, method.largest_m2, store, feedback, confidence)
        _write(store, painter, staged, feedback)
        yield store


@contextmanager
def open_mask_tracing(
    job: Job, reading: MaskReading, destinations: Destinations, staging: Staging, feedback: Feedback
) -> Iterator[FootprintStore]:
    """As `open_extraction`, for a raster that already shows the buildings."""
    staged = destinations.staged(staging)
    with bounded_cache(), job.runner.workers.running():
        mask = Mask(job.source, reading, feedback)
        with closing(mask.raster), FootprintStore(staging.scratch("footprints.gpkg"), mask.grid.crs_wkt) as store:
            staging.protect(mask.raster.files)
            task = MaskTask(mask, job.selection, _min_px(job, mask.grid))
            tiles = job.runner.map_tiles(task, job.selection.window(mask.grid), feedback.part(0, _APPLIED))
            with closing(tiles):
                _outline(tiles, job, mask.grid, math.inf, store, feedback, mean_score)
            _write(
                store, RasterPainter(mask.grid, mask.read_valid, job.selection, job.runner.workers), staged, feedback
            )
            yield store


def extract(job: Job, method: Method, destinations: Destinations, feedback: Feedback) -> tuple[int, float]:
    """Write the destinations, all or none, and return the number of buildings and their area in square metres."""
    with Staging() as staging, open_extraction(job, method, destinations, staging, feedback) as store:
        return store.count, store.area_m2


def run_stage(job: Job, stage: Stage, destination: str, staging: Staging, feedback: Feedback) -> None:
    """Write a stage's raster, on the source's grid, through `staging`."""
    raster_driver(destination)
    staged = staging.path_for(destination)
    with open_and_fit(job, stage, staging, feedback) as (imagery, window, model):
        task = FilterTask(imagery, model, stage.dtype)
        tiles = job.runner.map_tiles(task, window, feedback.part(_FITTED, 0.75))
        filled = ((core, values) for core, values in tiles if values is not None)
        first = list(itertools.islice(filled, 1))
        bands = first[0][1].shape[2] if first else 1
        is_imagery = bands == len(imagery.roles) > 1 and not stage.band_names
        names = [role.value for role in imagery.roles] if is_imagery else stage.band_names or [""] * bands
        working = WorkingRaster(staging.scratch("stage.tif"), imagery.grid, window, stage.dtype, names)
        with closing(tiles), working.writer() as write:
            for core, values in itertools.chain(first, filled):
                write(core, values)
        painter = RasterPainter(imagery.output_grid, imagery.read_output_valid, job.selection, job.runner.workers)
        painter.paint_from(staged, working, feedback.part(0.75, 1))


def _min_px(job: Job, grid: Grid) -> float:
    return _AREA_SLACK * job.outlining.min_area_m2 / grid.pixel_m() ** 2


def _saving_scores(tiles: Iterable[TileResult], write: Write) -> Iterator[TileResult]:
    for found in tiles:
        if found.score is not None:
            write(found.pieces.core, found.score)
        yield found


def _outline(
    tiles: Iterable[TileResult],
    job: Job,
    grid: Grid,
    largest_m2: float,
    store: FootprintStore,
    feedback: Feedback,
    confidence: Confidence,
) -> None:
    window, pixel_m, ground = job.selection.window(grid), grid.pixel_m(), grid.ground()

    def metres(x: float, y: float) -> np.ndarray:
        return grid.axes @ ground.metric(*grid.to_map(np.minimum([[x, y]], grid.shape[::-1]))[0])

    joiner = Joiner(window, min_px=_min_px(job, grid), max_px=largest_m2 / pixel_m**2)
    finisher = Finisher(job.outlining, window, pixel_m, grid.to_map, metres, confidence)

    def batches() -> Iterator[Batch]:
        for found in tiles:
            patches = joiner.add(found.pieces)
            yield from finisher.add(patches, found.pieces.core, joiner.unfinished_boxes())

    def finish(batch: Batch) -> tuple[list[Footprint], bool]:
        return list(finisher.footprints(batch)), batch.may_overlap

    with closing(job.runner.workers.map(finish, batches(), feedback, uneven=True)) as finished:
        for footprints, may_overlap in finished:
            store.add(footprints, trim=may_overlap)
    if joiner.oversized:
        feedback.warn(
            tr(
                "{count} patches of over {area:,.0f} m² were left out as too large to be buildings. "
                "Try a stricter threshold or another method.",
                count=joiner.oversized,
                area=largest_m2,
            )
        )


def _write(store: FootprintStore, painter: RasterPainter, staged: Destinations, feedback: Feedback) -> None:
    if staged.mask:
        painter.paint_footprints(staged.mask, store, feedback.part(_APPLIED, 1))
    if staged.labels:
        painter.paint_footprints(staged.labels, store, feedback.part(_APPLIED, 1), ids=True)
    if staged.polygons:
        store.save(staged.polygons)
    feedback.check_cancelled()
    feedback.progress(1)
