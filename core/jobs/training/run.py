"""An image and a map of part of it, to a model and a verdict on it."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from ...errors import OutputError
from ...feedback import Feedback
from ...io.overlay.buildings import Buildings
from ...io.raster.imagery import Imagery
from ...io.staging import Staging
from ...methods.network import Network
from ...pipeline.run import RasterRequest, open_and_fit
from ...pipeline.workers import run_cancellable
from ...redaction import file_name
from ...reports.markup import write_bytes, write_text
from ...runtime.translation import tr
from .blocks import Lattice, count_buildings
from .labels import place_map
from .map_check import MapFindings, check_map, find_blocks
from .model_file import open_model
from .report import learning_report
from .scoring import pool
from .settings import Learning
from .trainer import Budget, Candidate, Trainer
from .verdict import Verdict, map_cautions, map_notes
from .views import Cache, Viewer

_PIXEL_FACTORS = (0.75, 4 / 3)
_MAX_ENLARGEMENT = 4
_PICTURED_BLOCKS = 6


def train_model(
    request: RasterRequest,
    reference: Buildings,
    destination: str,
    feedback: Feedback,
    *,
    staging: Staging,
    area: Buildings | None = None,
    learning: Learning | None = None,
    report: str | None = None,
    suggests_area: bool = True,
) -> Verdict:
    """Learn from the buildings of `reference` within the request's selection, and write the model to `destination`.

    `area` is ground that is completely mapped; an algorithm that does not take one turns off `suggests_area`.
    `destination` and `report` are written as they are: stage them.
    """
    if not destination.lower().endswith(".onnx"):
        name = os.path.basename(destination)
        raise OutputError(tr("The model cannot be called {name}. Give a name that ends in .onnx.", name=name))
    learning = learning or Learning()
    budget = Budget(learning.effort)
    with _open_viewers(request, learning, staging, feedback.part(0, 0.02)) as viewers:
        first = viewers[0]
        model = first.model
        mapped = place_map(reference, area, request.selection, first.lattice, feedback.part(0.02, 0.02))
        blocks = find_blocks(mapped, first, feedback, limit=budget.blocks)
        trainer = Trainer(mapped, blocks, budget, request.runner.workers)
        findings = _check_map(trainer, first, feedback.part(0.02, 0.17), max_shift_m=learning.max_shift_m)
        suggests_area = suggests_area and area is None
        _tell(map_notes(findings), map_cautions(findings, suggests_area=suggests_area), feedback)

        viewer = trainer.choose_pixel_size(viewers, feedback.part(0.17, 0.22))
        others = [each for each in viewers if each is not viewer]
        decoder = trainer.fit_decoder([viewer, *others[:1]], feedback.part(0.22, 0.91))
        decoder = trainer.shrink(viewer, decoder, feedback.part(0.91, 0.94))
        threshold = trainer.choose_threshold(viewer, decoder, feedback.part(0.94, 0.96))

        candidates = [Candidate(first, model.threshold), Candidate(viewer, threshold, decoder)]
        before = trainer.scores(candidates[0], trainer.kept_back, feedback.part(0.96, 0.97))
        after = trainer.scores(candidates[1], trainer.kept_back, feedback.part(0.97, 0.99))
        verdict = Verdict(
            before=pool(before),
            after=pool(after),
            baseline=pool(trainer.scores(candidates[0], blocks, feedback.part(0.99, 0.99))),
            buildings=count_buildings(trainer.training_blocks),
            blocks=len(trainer.training_blocks),
            kept_buildings=count_buildings(trainer.kept_back),
            kept_blocks=len(trainer.kept_back),
            threshold=threshold,
            pixel_m=viewer.imagery.pixel_m,
            findings=findings,
            suggests_area=suggests_area,
        )
        if report:
            gains = [new.gain_over(old, verdict.kept_buildings) for old, new in zip(before, after)]
            shown = [trainer.kept_back[index] for index in _from_best_to_worst(gains)]
            pictures = [[trainer.picture(candidate, block) for candidate in candidates] for block in shown]
            write_text(report, learning_report(verdict, (file_name(request.source.path), reference.name), pictures))
    notes = {name.lower(): value for name, value in verdict.figures().items()}
    if verdict.improved:
        write_bytes(destination, model.with_decoder(decoder, threshold, verdict.pixel_m, notes))
    else:
        write_bytes(destination, model.with_notes(notes))
    feedback.check_cancelled()
    _tell(verdict.notes(), verdict.cautions(), feedback)
    say = feedback.info if verdict.improved else feedback.warn
    say(verdict.conclusion())
    feedback.progress(1)
    return verdict


@contextmanager
def _open_viewers(
    request: RasterRequest, learning: Learning, staging: Staging, feedback: Feedback
) -> Iterator[list[Viewer]]:
    """The image as Extract buildings would read it, and then at the other pixel sizes that are worth a try."""
    network = Network(model=learning.model, fast=learning.fast, large=learning.large, encoder=learning.encoder)
    staging.protect([learning.model, learning.encoder])
    model = run_cancellable(lambda: open_model(network.model_path), feedback)
    with ExitStack() as stack:
        imagery, _, detector = stack.enter_context(open_and_fit(request, network, staging, feedback))
        # The large network's engine takes a gigabyte, so all viewers share the one that is loaded.
        first = Viewer(imagery, Lattice(imagery.grid), model, detector.model.engine, Cache(staging.scratch("view")))
        viewers = [first]
        is_fixed = request.reading.pixel_m or Budget(learning.effort).trial_blocks < 2
        for factor in () if is_fixed else _PIXEL_FACTORS:
            reading = replace(request.reading, pixel_m=round(imagery.pixel_m * factor, 3))
            if imagery.pixel_m * factor * _MAX_ENLARGEMENT >= imagery.raster.grid.pixel_m():
                # Its log would only repeat that of the first.
                reopen = partial(Imagery, request.source, reading, network.working_pixel_m, Feedback())
                resized = run_cancellable(reopen, feedback)
                stack.callback(resized.raster.close)
                resized.keep_rows(request.runner.tiling.tile_px)
                viewers.append(replace(first, imagery=resized))
        yield viewers


def _check_map(trainer: Trainer, viewer: Viewer, feedback: Feedback, *, max_shift_m: float) -> MapFindings:
    """Say how much there is to do, and correct the trainer's map by what the network finds in its blocks."""
    buildings = count_buildings(trainer.training_blocks)
    feedback.info(
        tr(
            "Learning from {count:,} buildings in {steps:,} steps. Another {kept:,} are kept back for a check.",
            count=buildings,
            steps=trainer.budget.steps(buildings),
            kept=count_buildings(trainer.kept_back),
        )
    )
    views = trainer.plain_views(viewer, trainer.blocks, feedback.part(0, 0.85))
    trainer.mapped, findings = check_map(
        trainer.mapped, views, feedback.part(0.85, 1), threshold=viewer.model.threshold, max_shift_m=max_shift_m
    )
    return findings


def _from_best_to_worst(gains: Sequence[float]) -> list[int]:
    """The indices of a few of the gains, at even steps through their ranking, so that the pictures do not flatter."""
    ranks = np.linspace(0, len(gains) - 1, min(len(gains), _PICTURED_BLOCKS)).round().astype(int)
    return np.argsort(np.negative(gains), kind="stable")[ranks].tolist()


def _tell(notes: Sequence[str], cautions: Sequence[str], feedback: Feedback) -> None:
    for note in notes:
        feedback.info(note)
    for caution in cautions:
        feedback.warn(caution)
