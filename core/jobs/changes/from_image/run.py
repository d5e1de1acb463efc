"""An image and a map to the changes between them."""

from __future__ import annotations

import os
from contextlib import closing
from dataclasses import replace

import numpy as np

from ....feedback import Feedback
from ....geometry.wkb import polygons_from_wkb
from ....io.grid import Grid
from ....io.overlay.buildings import Buildings, read_buildings
from ....io.overlay.index import ShapeIndex
from ....io.overlay.pairing import require_overlap
from ....io.staging import Staging
from ....io.vector.rows import Features
from ....methods.network import Network
from ....pipeline.run import Job, open_and_fit
from ....runtime.translation import tr, translatable
from ....settings.shared import MaskReading
from ..rules import Change
from .comparing import Comparison
from .evidence import survey
from .layers import UpdateLayers
from .ledger import Ledger
from .looks import LOOKS
from .outlines import PixelMap
from .report import write_report
from .rules import Reason, UpdateRules
from .verdicts import judge

_LEARNT, _MAX_LEARNING_SHIFT_M = 0.6, 15.0
_ENOUGH_TO_DOUBT = 10
_DISSOLVED_PARTS, _WIDEST_CHECKED = 10, 20


def update_map(
    job: Job,
    network: Network,
    existing: Features,
    rules: UpdateRules,
    report: str | None,
    staging: Staging,
    feedback: Feedback,
) -> UpdateLayers:
    """Judge the map `existing` by the job's image, and write the HTML `report` through `staging`."""
    report = report and staging.path_for(report)
    mapped = read_buildings(existing, MaskReading(), feedback.part(0, 0)).index()
    _warn_if_dissolved(mapped, existing.name, feedback)
    if rules.learn:
        network = _learn(job, network, Buildings(existing.name, mapped.shapes, mapped.ids), rules, staging, feedback)
        feedback = feedback.part(_LEARNT, 1)
    with open_and_fit(job, network, staging, feedback.part(0, 0.2), announce=True) as (imagery, _, detector):
        names = existing.name, os.path.basename(imagery.raster.path)[:200]
        pixels = PixelMap(_on_image(mapped, imagery.grid, names, feedback), imagery.grid)
        with closing(
            survey(job, imagery, detector, staging.scratch("roofs.tif"), feedback.part(0.02, 0.8))
        ) as evidence:
            comparison = Comparison(job, pixels, evidence, rules)
            aligned = comparison.align(feedback.part(0.8, 0.88))
            ledger = Ledger(aligned, imagery.pixel_m, square=job.outlining.regularize)
            with closing(comparison.examine(aligned, feedback.part(0.88, 0.99))) as tiles:
                for examined in tiles:
                    ledger.add(list(judge(examined, rules.min_confidence)))
            _summarise(ledger, rules, feedback)
            if report:
                write_report(report, ledger, evidence, names, feedback)
    return UpdateLayers(ledger, existing, feedback)


def _warn_if_dissolved(mapped: ShapeIndex, name: str, feedback: Feedback) -> None:
    present = np.flatnonzero(mapped.shapes.areas > 0)
    boxes = mapped.shapes.boxes[present]
    widest = present[np.argsort((boxes[:, 2:] - boxes[:, :2]).max(axis=1))[-_WIDEST_CHECKED:]]
    parts = max((len(polygons_from_wkb(mapped.shapes.wkb(number))) for number in widest.tolist()), default=0)
    if parts >= _DISSOLVED_PARTS:
        message = translatable(
            "A feature of {name} has {count:,} parts, which are judged as one building. "
            "To have each judged, split the map with Multipart to singleparts."
        )
        feedback.warn(tr(message, name=name, count=parts))


def _learn(
    job: Job, network: Network, mapped: Buildings, rules: UpdateRules, staging: Staging, feedback: Feedback
) -> Network:
    from ...training.errors import TooFewBuildingsError
    from ...training.run import train_model
    from ...training.settings import Learning

    learning = Learning(
        model=network.model, fast=network.fast, max_shift_m=min(rules.max_shift_m, _MAX_LEARNING_SHIFT_M)
    )
    model = staging.scratch("learnt.onnx")
    try:
        train_model(job, mapped, model, feedback.part(0, _LEARNT), staging=staging, learning=learning)
    except TooFewBuildingsError as error:
        feedback.warn(tr("{cause} Going on without learning.", cause=error))
        return network
    return replace(network, model=model)


def _on_image(mapped: ShapeIndex, grid: Grid, names: tuple[str, str], feedback: Feedback) -> ShapeIndex:
    if mapped.box and bool(mapped.shapes.crs_wkt) != bool(grid.crs_wkt):
        without, other = names[::-1] if mapped.shapes.crs_wkt else names
        message = translatable("{name} has no CRS. Assuming that of {other}; if that is wrong, assign its CRS.")
        feedback.warn(tr(message, name=without, other=other))
    placed = mapped.to_crs(grid.crs_wkt, grid.box(), names[0], feedback.part(0.02, 0.02))
    if placed.box:
        require_overlap({tr("the layer {name}", name=names[0]): placed.box, tr("the image"): grid.box()})
    if not len(placed.near(grid.box())):
        feedback.warn(tr("{name} has no building on the image, so every roof is new.", name=names[0]))
    return placed


def _summarise(ledger: Ledger, rules: UpdateRules, feedback: Feedback) -> None:
    counts, (east, north) = ledger.counts(), ledger.shift_m()
    feedback.info(tr("The image lies {east:+.1f} m east and {north:+.1f} m north of the map.", east=east, north=north))
    feedback.info(", ".join(f"{tr(label)}: {counts[change]:,}" for change, (_, label) in LOOKS.items()))
    in_view = sum(counts.values()) - counts[Change.NEW] - ledger.reasons()[Reason.NO_DATA]
    is_at_limit = rules.max_shift_m and np.abs([east, north]).max() > 0.85 * rules.max_shift_m
    if is_at_limit or (in_view >= _ENOUGH_TO_DOUBT and counts[Change.UNCHANGED] < in_view / 2):
        feedback.warn(
            tr(
                "The map may not be lined up with the image. If they lie more than about {limit:g} m apart, "
                "raise MAX_SHIFT. If the network misses the roofs here, tick LEARN.",
                limit=rules.max_shift_m,
            )
        )
