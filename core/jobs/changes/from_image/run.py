"""An image and a map to the changes between them."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace

import numpy as np

from ....feedback import Feedback
from ....geometry.wkb import polygons_from_wkb
from ....io.grid import Grid
from ....io.overlay.buildings import Buildings, read_buildings
from ....io.overlay.pairing import require_overlap, warn_of_missing_crs
from ....io.staging import Staging
from ....io.vector.rows import Features
from ....methods.network import Network
from ....pipeline.run import RasterRequest, open_and_fit
from ....redaction import file_name
from ....runtime.translation import tr
from ....settings.shared import MaskReading
from ..pixels.evidence import Evidence, EvidenceNetwork, record_evidence, with_surroundings
from ..pixels.outlines import UNMAPPED
from ..pixels.verdicts import selected
from ..report import change_figure, enlarge, mark_change, picture_window, write_report
from ..settings import UpdateRules
from ..shifts import describe_shift
from ..tags import Change, Reason, describe_counts
from .comparing import MapComparison
from .judging import judge
from .layers import UpdateLayers
from .results import Results

_LEARNT = 0.6
_MAX_LEARNING_SHIFT_M = 15.0
_ENOUGH_TO_DOUBT = 10
_DISSOLVED_PARTS = 10
_WIDEST_CHECKED = 20


def update_map(
    request: RasterRequest,
    network: Network,
    existing: Features,
    rules: UpdateRules,
    *,
    report: str | None,
    staging: Staging,
    feedback: Feedback,
) -> UpdateLayers:
    """Judge the map `existing` by the request's image. `report` is where to write a web page, if one is wanted."""
    mapped = read_buildings(existing, MaskReading(), feedback.part(0, 0))
    _warn_if_dissolved(mapped, feedback)
    if rules.learn:
        network = _learn(request, network, mapped, rules, staging=staging, feedback=feedback.part(0, _LEARNT))
        feedback = feedback.part(_LEARNT, 1)
    with _open_comparison(
        request, network, mapped, rules, staging=staging, feedback=feedback.part(0, 0.8)
    ) as comparison:
        evidence = comparison.evidence
        aligned = comparison.align(feedback.part(0.8, 0.88))
        results = Results(aligned, evidence, square=request.outlining.regularize, roles=mapped.roles)
        with closing(comparison.examine(aligned, feedback.part(0.88, 0.99))) as tiles:
            for examined in tiles:
                verdicts = list(judge(examined, rules.min_confidence))
                middles = np.array([aligned.middle_of(each.outline) for each in verdicts])
                results.add(selected(verdicts, middles, request.selection, evidence.grid))
        feedback.info(_shift_in_words(results))
        feedback.info(describe_counts(results.figures()))
        _warn_if_not_lined_up(results, rules, evidence.pixel_m, feedback)
        if report:
            _report(report, results, evidence, existing.name, feedback)
    return UpdateLayers(results, existing, feedback)


@contextmanager
def _open_comparison(
    request: RasterRequest,
    network: Network,
    mapped: Buildings,
    rules: UpdateRules,
    *,
    staging: Staging,
    feedback: Feedback,
) -> Iterator[MapComparison]:
    fitting = open_and_fit(request, EvidenceNetwork.of(network), staging, feedback.part(0, 0.25), announce=True)
    with fitting as (imagery, _, detector):
        placed = _on_image(mapped, imagery.grid, file_name(imagery.raster.path)[:200], feedback.part(0.02, 0.02))
        path = staging.scratch("roofs.tif")
        request = with_surroundings(request, imagery)
        with closing(record_evidence(request, imagery, detector, path, feedback.part(0.02, 1))) as evidence:
            yield MapComparison(request, placed, evidence, rules)


def _warn_if_dissolved(mapped: Buildings, feedback: Feedback) -> None:
    present = np.flatnonzero(mapped.shapes.areas > 0)
    boxes = mapped.shapes.boxes[present]
    widths = (boxes[:, 2:] - boxes[:, :2]).max(axis=1)
    widest = present[np.argsort(widths)[-_WIDEST_CHECKED:]]
    parts = max((len(polygons_from_wkb(mapped.shapes.wkb(number))) for number in widest.tolist()), default=0)
    if parts >= _DISSOLVED_PARTS:
        feedback.warn(
            tr(
                "A feature of {name} has {count:,} parts, which are judged as one building. "
                "To have each judged, split the map with Multipart to singleparts.",
                name=mapped.name,
                count=parts,
            )
        )


def _learn(
    request: RasterRequest,
    network: Network,
    mapped: Buildings,
    rules: UpdateRules,
    *,
    staging: Staging,
    feedback: Feedback,
) -> Network:
    from ...training.blocks import TooFewBuildingsError
    from ...training.run import train_model
    from ...training.settings import Learning

    # Training looks for a shift of a few metres only.
    with _open_comparison(
        request, network, mapped, rules, staging=staging, feedback=feedback.part(0, 0.2)
    ) as comparison:
        down, right = comparison.far_shift_px(feedback)
        if down or right:
            grid = comparison.evidence.grid
            moved = comparison.mapped.shapes.affine(np.eye(2), np.array([right, down]) @ grid.axes)
            mapped = replace(mapped, shapes=moved.to_crs(grid.crs_wkt))
    learning = Learning(
        model=network.model,
        fast=network.fast,
        large=network.large,
        encoder=network.encoder,
        max_shift_m=min(rules.max_shift_m, _MAX_LEARNING_SHIFT_M),
    )
    model = staging.scratch("learnt.onnx")
    try:
        train_model(
            request, mapped, model, feedback.part(0.2, 1), staging=staging, learning=learning, suggests_area=False
        )
    except TooFewBuildingsError as error:
        feedback.warn(tr("{cause} Going on without learning.", cause=error))
        return network
    return replace(network, model=model)


def _on_image(mapped: Buildings, grid: Grid, image_name: str, feedback: Feedback) -> Buildings:
    if mapped.shapes.box:
        warn_of_missing_crs((mapped.name, mapped.shapes.crs_wkt), (image_name, grid.crs_wkt), feedback)
    placed = mapped.to_crs(grid.crs_wkt, feedback, near=grid.box())
    if placed.shapes.box:
        require_overlap({tr("the layer {name}", name=mapped.name): placed.shapes.box, tr("the image"): grid.box()})
    if not len(placed.shapes.near(grid.box())):
        feedback.warn(tr("{name} has no building on the image, so every roof is new.", name=mapped.name))
    return placed


def _shift_in_words(results: Results) -> str:
    return tr("The image lies {shift} of the map.", shift=describe_shift(*results.shift_m()))


def _warn_if_not_lined_up(results: Results, rules: UpdateRules, pixel_m: float, feedback: Feedback) -> None:
    counts = results.counts()
    in_view = (
        counts[Change.UNCHANGED] + counts[Change.CHANGED] + counts[Change.GONE] + results.reasons()[Reason.UNCLEAR]
    )
    is_at_limit = np.abs(results.local_shift_px()).max() * pixel_m > 0.85 * rules.max_shift_m
    if is_at_limit or (in_view >= _ENOUGH_TO_DOUBT and counts[Change.UNCHANGED] < in_view / 2):
        feedback.warn(
            tr(
                "The map may not be lined up with the image. If they lie more than about {limit:g} m apart in places, "
                "raise MAX_SHIFT. If the network misses the roofs here, tick LEARN.",
                limit=rules.max_shift_m,
            )
        )


def _report(path: str, results: Results, evidence: Evidence, map_name: str, feedback: Feedback) -> None:
    figures = []
    for rank, verdict in enumerate(results.likeliest, 1):
        feedback.check_cancelled()
        window = picture_window(verdict, evidence.pixel_m)
        plain = enlarge(evidence.read_picture(window) * evidence.read(window).seen[..., None])
        marked = mark_change(plain, window, verdict, others=results.aligned.outlines(window))
        number = verdict.outline.number
        remark = "" if number == UNMAPPED else f"map_id {results.aligned.pixels.mapped.ids[number]}"
        figures.append(
            change_figure(plain, marked, rank=rank, verdict=verdict, pixel_m=evidence.pixel_m, remark=remark)
        )
    image_name = os.path.basename(evidence.imagery.raster.path)[:200]
    compared = tr("The map {map} against the image {image}.", map=map_name, image=image_name)
    write_report(
        path,
        title=tr("Changes since the map"),
        introduction=f"{compared} {_shift_in_words(results)}",
        counts=results.counts(),
        reasons=results.reasons(),
        legend=tr("Each place twice: as it is, and with the change in colour and the rest of the map in grey."),
        figures=figures,
    )
