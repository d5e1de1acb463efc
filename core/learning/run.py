"""An image and a map of part of it, to a model and a verdict on it."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..accuracy.markup import write_text
from ..errors import OutputError
from ..feedback import Feedback
from ..io.overlay.buildings import Buildings
from ..io.overlay.pairing import require_overlap
from ..io.overlay.shapes import Shapes
from ..io.raster.imagery import Imagery
from ..io.staging import Staging
from ..methods.network import Network
from ..methods.network.engine import Engine
from ..pipeline.run import Job, open_and_fit
from ..pipeline.workers import run_cancellable
from ..runtime.blas import single_threaded_blas
from ..runtime.translation import tr
from .blocks import Block, Lattice
from .cache import Cache
from .course import Course
from .labels import Map
from .model_file import open_model
from .report import learning_report
from .scoring import pool
from .settings import Learning
from .survey import find_blocks, survey_map
from .verdict import Verdict, map_cautions, map_notes
from .views import View, Viewer

_PIXEL_FACTORS = (0.75, 4 / 3)
_MAX_ENLARGEMENT = 4
_THRESHOLD_BLOCKS, _PICTURED_BLOCKS = 24, 6


@dataclass(frozen=True)
class _Budget:
    """How much is done at a given effort. It bounds time and disk space, whatever the size of the image and the map."""

    effort: float

    @property
    def blocks(self) -> int:
        return max(round(80 * self.effort), 4)

    @property
    def trial_blocks(self) -> int:
        return round(8 * min(self.effort, 3))

    def turned_views(self, blocks: int) -> int:
        return max(round(min(64, 6 * blocks) * self.effort), 1)

    def steps(self, buildings: int) -> int:
        # Few buildings get few steps, which keeps the decoder near where it started.
        return round(self.effort * np.interp(buildings, (15, 100, 500), (100, 350, 600)))


class _Silent(Feedback):
    """For opening the image once more, of which all has been said."""

    def __init__(self, feedback: Feedback) -> None:
        self.cancelled = feedback.cancelled  # type: ignore[method-assign]


def train_model(
    job: Job,
    reference: Buildings,
    destination: str,
    feedback: Feedback,
    *,
    staging: Staging,
    area: Buildings | None = None,
    learning: Learning | None = None,
    report: str | None = None,
) -> Verdict:
    """Learn from the buildings of `reference` within the job's selection, and write the model to `destination`.

    `area` is ground that is completely mapped. `destination` and `report` are written as they are: stage them.
    """
    learning = learning or Learning()
    network, budget = Network(model=learning.model, fast=learning.fast), _Budget(learning.effort)
    model = run_cancellable(lambda: open_model(network.model_path), feedback)
    with ExitStack() as stack:
        stack.enter_context(single_threaded_blas())
        imagery = stack.enter_context(open_and_fit(job, network, staging, feedback.part(0, 0.02)))[0]
        lattice = Lattice(imagery.grid)
        first = Viewer(imagery, lattice, model, Engine(model.path), Cache(staging.scratch("view")))
        complete_area = None if area is None else _on_image(area, imagery, feedback)
        course = Course(
            Map(_on_image(reference, imagery, feedback), complete_area, job.selection, lattice), job.runner.workers
        )
        blocks = find_blocks(course.mapped, first, budget.blocks, feedback)
        taught = [block for block in blocks if not block.is_kept_back]
        kept_back = [block for block in blocks if block.is_kept_back]
        steps = budget.steps(_count(taught))
        feedback.info(
            tr(
                "Learning from {count:,} buildings in {steps:,} steps. Another {kept:,} are kept back for a check.",
                count=_count(taught),
                steps=steps,
                kept=_count(kept_back),
            )
        )

        views = _Views(course)
        surveyed = views.plain(first, blocks, feedback.part(0.02, 0.2))
        mapped, survey = survey_map(
            course.mapped, surveyed, model.threshold, learning.max_shift_m, feedback.part(0.2, 0.23)
        )
        course = replace(course, mapped=mapped)
        _tell(map_notes(survey), map_cautions(survey), feedback)

        viewers = {imagery.pixel_m: first}
        for size in _other_pixel_sizes(job, imagery) if budget.trial_blocks > 1 else ():
            resized = replace(job, reading=replace(job.reading, pixel_m=size))
            other = stack.enter_context(open_and_fit(resized, network, staging, _Silent(feedback)))[0]
            viewers[size] = replace(first, imagery=other)
        sample = _fullest(taught, max(budget.trial_blocks, 1))
        trials = {
            size: views.plain(each, sample, feedback.part(0.2 + 0.03 * number, 0.23 + 0.03 * number))
            for number, (size, each) in enumerate(viewers.items())
        }
        viewer = viewers[course.choose_pixel_size(trials, model.threshold, _Silent(feedback))]

        plain = views.plain(viewer, taught, feedback.part(0.29, 0.35))
        turned = views.turned(viewer, taught, budget.turned_views(len(taught)), feedback.part(0.35, 0.6))
        decoder = course.practise(viewer, plain + turned, blocks, steps, feedback.part(0.6, 0.94))
        sampled = views.plain(viewer, _fullest(taught, _THRESHOLD_BLOCKS), _Silent(feedback))
        threshold = course.choose_threshold(sampled, decoder, feedback.part(0.94, 0.96))

        unseen_before = views.plain(first, kept_back, _Silent(feedback))
        unseen = views.plain(viewer, kept_back, feedback.part(0.96, 0.98))
        before = course.scores(unseen_before, None, [model.threshold], _Silent(feedback))[model.threshold]
        after = course.scores(unseen, decoder, [threshold], feedback.part(0.98, 0.99))[threshold]
        verdict = Verdict(
            before=pool(before),
            after=pool(after),
            buildings=_count(taught),
            blocks=len(taught),
            kept_buildings=_count(kept_back),
            kept_blocks=len(kept_back),
            threshold=threshold,
            pixel_m=viewer.imagery.pixel_m,
            survey=survey,
        )
        if report:
            gains = [new.merit - old.merit for old, new in zip(before, after)]
            sketches = [
                (
                    course.sketch(first, unseen_before[index], None, model.threshold),
                    course.sketch(viewer, unseen[index], decoder, threshold),
                )
                for index in _from_best_to_worst(gains)
            ]
            write_text(report, learning_report(verdict, (os.path.basename(job.source.path), reference.name), sketches))

    notes = {name.lower(): value for name, value in verdict.figures().items()}
    content = (
        model.with_decoder(decoder, threshold, verdict.pixel_m, notes) if verdict.improved else model.with_notes(notes)
    )
    _write_model(destination, content)
    _tell(verdict.notes(), verdict.cautions(), feedback)
    (feedback.info if verdict.improved else feedback.warn)(verdict.conclusion())
    feedback.check_cancelled()
    feedback.progress(1)
    return verdict


class _Views:
    """Passes each window through the encoder once."""

    def __init__(self, course: Course) -> None:
        self._each = course.each
        self._plain: dict[tuple[Viewer, Block], View] = {}

    def plain(self, viewer: Viewer, blocks: Sequence[Block], feedback: Feedback) -> list[View]:
        new = [block for block in blocks if (viewer, block) not in self._plain]
        self._plain.update({(viewer, view.block): view for view in self._each(viewer.view, new, feedback)})
        return [self._plain[viewer, block] for block in blocks]

    def turned(self, viewer: Viewer, blocks: Sequence[Block], count: int, feedback: Feedback) -> list[View]:
        ranked = _fullest(blocks, len(blocks))
        wanted = [(ranked[index % len(ranked)], 1 + index // len(ranked)) for index in range(count)]
        return list(self._each(lambda pair: viewer.view(*pair), wanted, feedback))


def _count(blocks: Sequence[Block]) -> int:
    return sum(block.buildings for block in blocks)


def _fullest(blocks: Sequence[Block], count: int) -> list[Block]:
    return sorted(blocks, key=lambda block: -block.buildings)[:count]


def _from_best_to_worst(gains: Sequence[float]) -> list[int]:
    """The indices of a few of the gains, at even steps through their ranking, so that the pictures do not flatter."""
    ranks = np.linspace(0, len(gains) - 1, min(len(gains), _PICTURED_BLOCKS)).round().astype(int)
    return np.argsort(np.negative(gains), kind="stable")[ranks].tolist()


def _tell(notes: Sequence[str], cautions: Sequence[str], feedback: Feedback) -> None:
    for note in notes:
        feedback.info(note)
    for caution in cautions:
        feedback.warn(caution)


def _other_pixel_sizes(job: Job, imagery: Imagery) -> list[float]:
    """None if the user has chosen one."""
    sizes = [] if job.reading.pixel_m else [round(imagery.pixel_m * factor, 3) for factor in _PIXEL_FACTORS]
    return [size for size in sizes if size * _MAX_ENLARGEMENT >= imagery.raster.grid.pixel_m()]


def _on_image(layer: Buildings, imagery: Imagery, feedback: Feedback) -> Shapes:
    """The layer's polygons in the image's CRS."""
    grid = imagery.grid
    if grid.crs_wkt and not layer.shapes.crs_wkt:
        feedback.warn(tr("{name} has no CRS. Assuming the image's; if that is wrong, assign its CRS.", name=layer.name))
    shapes = run_cancellable(lambda: layer.shapes.to_crs(grid.crs_wkt), feedback)
    if shapes.box:
        require_overlap({tr("the image"): grid.box(), layer.name: shapes.box})
    return shapes


def _write_model(path: str, content: bytes) -> None:
    try:
        Path(path).write_bytes(content)
    except OSError as error:
        raise OutputError(
            tr(
                "Cannot write {path} ({cause}). Check that the disk has free space, or choose another place.",
                path=os.path.basename(path),
                cause=error.strerror,
            )
        ) from error
