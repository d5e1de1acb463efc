"""An image and a map of part of it, to a model and a verdict on it."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import OutputError
from ...feedback import Feedback
from ...io.overlay.buildings import Buildings
from ...io.staging import Staging
from ...methods.network import Network
from ...methods.network.engine import Engine
from ...pipeline.run import Job, open_and_fit
from ...pipeline.workers import run_cancellable
from ...reports.markup import write_text
from ...runtime.translation import tr
from .blocks import Lattice, count_buildings
from .cache import Cache
from .course import Budget, Candidate, Course
from .labels import place_map
from .model_file import open_model
from .report import learning_report
from .scoring import pool
from .settings import Learning
from .survey import Survey, find_blocks, survey_map
from .verdict import Verdict, map_cautions, map_notes
from .views import Viewer

_PIXEL_FACTORS = (0.75, 4 / 3)
_MAX_ENLARGEMENT = 4
_PICTURED_BLOCKS = 6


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
    if not destination.lower().endswith(".onnx"):
        name = os.path.basename(destination)
        raise OutputError(tr("The model cannot be called {name}. Give a name that ends in .onnx.", name=name))
    learning = learning or Learning()
    budget = Budget(learning.effort)
    with _open_viewers(job, learning, staging, feedback.part(0, 0.02)) as viewers:
        first, model = viewers[0], viewers[0].model
        mapped = place_map(reference, area, job.selection, first.lattice, feedback.part(0.02, 0.02))
        course = Course(mapped, find_blocks(mapped, first, budget.blocks, feedback), budget, job.runner.workers)
        survey = _survey(course, first, learning.max_shift_m, feedback.part(0.02, 0.17))
        viewer = course.choose_pixel_size(viewers, feedback.part(0.17, 0.22))
        others = [each for each in viewers if each is not viewer]
        decoder = course.practise([viewer, *others[:1]], feedback.part(0.22, 0.91))
        decoder = course.temper(viewer, decoder, feedback.part(0.91, 0.94))
        threshold = course.choose_threshold(viewer, decoder, feedback.part(0.94, 0.96))
        candidates = Candidate(first, model.threshold), Candidate(viewer, threshold, decoder)
        before = course.examine(candidates[0], feedback.part(0.96, 0.97))
        after = course.examine(candidates[1], feedback.part(0.97, 0.99))
        verdict = Verdict(
            before=pool(before),
            after=pool(after),
            buildings=count_buildings(course.taught),
            blocks=len(course.taught),
            kept_buildings=count_buildings(course.kept_back),
            kept_blocks=len(course.kept_back),
            threshold=threshold,
            pixel_m=viewer.imagery.pixel_m,
            survey=survey,
        )
        if report:
            ranking = _from_best_to_worst(
                [new.gain_over(old, verdict.kept_buildings) for old, new in zip(before, after)]
            )
            sketches = [[course.sketch(each, course.kept_back[index]) for each in candidates] for index in ranking]
            write_text(report, learning_report(verdict, (os.path.basename(job.source.path), reference.name), sketches))
    notes = {name.lower(): value for name, value in verdict.figures().items()}
    if verdict.improved:
        _write_model(destination, model.with_decoder(decoder, threshold, verdict.pixel_m, notes))
    else:
        _write_model(destination, model.with_notes(notes))
    feedback.check_cancelled()
    _tell(verdict.notes(), verdict.cautions(), feedback)
    (feedback.info if verdict.improved else feedback.warn)(verdict.conclusion())
    feedback.progress(1)
    return verdict


class _Silent(Feedback):
    """For opening the image once more, of which all has been said."""

    def __init__(self, feedback: Feedback) -> None:
        self._feedback = feedback

    def cancelled(self) -> bool:
        return self._feedback.cancelled()


@contextmanager
def _open_viewers(job: Job, learning: Learning, staging: Staging, feedback: Feedback) -> Iterator[list[Viewer]]:
    """The image as Extract buildings would read it, and then at the other pixel sizes that are worth a try."""
    network = Network(model=learning.model, fast=learning.fast)
    model = run_cancellable(lambda: open_model(network.model_path), feedback)
    with ExitStack() as stack:
        imagery = stack.enter_context(open_and_fit(job, network, staging, feedback))[0]
        viewers = [Viewer(imagery, Lattice(imagery.grid), model, Engine(model.path), Cache(staging.scratch("view")))]
        is_fixed = job.reading.pixel_m or Budget(learning.effort).trial_blocks < 2
        for factor in () if is_fixed else _PIXEL_FACTORS:
            size = round(imagery.pixel_m * factor, 3)
            if size * _MAX_ENLARGEMENT >= imagery.raster.grid.pixel_m():
                resized = replace(job, reading=replace(job.reading, pixel_m=size))
                other = stack.enter_context(open_and_fit(resized, network, staging, _Silent(feedback)))[0]
                viewers.append(replace(viewers[0], imagery=other))
        yield viewers


def _survey(course: Course, viewer: Viewer, max_shift_m: float, feedback: Feedback) -> Survey:
    """Say how large the job is, and correct the course's map by a first look at its blocks."""
    buildings = count_buildings(course.taught)
    feedback.info(
        tr(
            "Learning from {count:,} buildings in {steps:,} steps. Another {kept:,} are kept back for a check.",
            count=buildings,
            steps=course.budget.steps(buildings),
            kept=count_buildings(course.kept_back),
        )
    )
    views = course.plain_views(viewer, course.blocks, feedback.part(0, 0.85))
    threshold = viewer.model.threshold
    course.mapped, survey = survey_map(course.mapped, views, threshold, max_shift_m, feedback.part(0.85, 1))
    _tell(map_notes(survey), map_cautions(survey), feedback)
    return survey


def _from_best_to_worst(gains: Sequence[float]) -> list[int]:
    """The indices of a few of the gains, at even steps through their ranking, so that the pictures do not flatter."""
    ranks = np.linspace(0, len(gains) - 1, min(len(gains), _PICTURED_BLOCKS)).round().astype(int)
    return np.argsort(np.negative(gains), kind="stable")[ranks].tolist()


def _tell(notes: Sequence[str], cautions: Sequence[str], feedback: Feedback) -> None:
    for note in notes:
        feedback.info(note)
    for caution in cautions:
        feedback.warn(caution)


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
