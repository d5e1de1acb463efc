"""Two images of a place to the changes between them."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ....feedback import Feedback
from ....io.grid import Box
from ....io.overlay.pairing import require_overlap, warn_of_missing_crs
from ....io.raster.dataset import describe_raster
from ....io.raster.imagery import Imagery
from ....io.staging import Staging
from ....io.vector.selection import Selection, place_rectangle
from ....methods.base import Detector
from ....methods.network import Network
from ....pipeline.run import RasterRequest, list_tiles, open_and_fit
from ....redaction import file_name
from ....reports.markup import Markup
from ....runtime.translation import tr
from ....tiles.window import Window
from ..pixels.evidence import EvidenceNetwork, record_evidence, with_surroundings
from ..pixels.verdicts import Verdict, selected
from ..pixels.visibility import NEIGHBOURS_M, sample_detail, usual_detail
from ..report import PICTURED, change_figure, enlarge, mark_change, picture_window, write_report
from ..settings import ComparisonRules
from ..shifts import describe_shift, east_and_north_m
from ..tags import Change, describe_counts
from .encoding import PatchEncoder
from .examining import Examiner
from .layer import ComparedLayer, DrawnBuildings
from .overlaying import DatedImage, Overlay

_TILE_PX = 1024
_SAMPLE_PX = 512
_SAMPLE_COUNT = 16


def compare_images(
    before: RasterRequest,
    after: RasterRequest,
    network: Network,
    rules: ComparisonRules,
    *,
    report: str | None,
    staging: Staging,
    feedback: Feedback,
) -> ComparedLayer:
    """Compare the ground that `after` selects. `report` is where to write a web page, if one is wanted.

    Each image's buildings are judged by the other in the same way, so that swapping the two swaps new and gone.
    """
    # At different pixel sizes, the network would see different buildings.
    pixel_m = after.reading.pixel_m or network.working_pixel_m(max(map(_source_pixel_m, (before, after))))
    with ExitStack() as stack:

        def open_image(request: RasterRequest) -> _Opened:
            request = replace(request, reading=replace(request.reading, pixel_m=pixel_m))
            fitting = open_and_fit(request, EvidenceNetwork.of(network), staging, feedback.part(0, 0), announce=True)
            imagery, _, detector = stack.enter_context(fitting)
            request = with_surroundings(request, imagery)
            return _Opened(request, imagery, request.selection.window(imagery.grid), detector)

        selection = after.selection
        first = open_image(before)
        second = open_image(after)
        warn_of_missing_crs(
            (first.name, first.imagery.grid.crs_wkt), (second.name, second.imagery.grid.crs_wkt), feedback
        )
        before = _near(first, second)
        after = _near(second, first)
        earlier = stack.enter_context(_run_network(before, first, staging.scratch("before.tif"), feedback.part(0, 0.3)))
        later = stack.enter_context(_run_network(after, second, staging.scratch("after.tif"), feedback.part(0.3, 0.6)))
        forward = _line_up(before, Overlay(earlier, later), rules, feedback)
        backward = _line_up(after, Overlay(later, earlier), rules, feedback)
        shift_m = east_and_north_m(np.subtract(forward.shift_px, backward.shift_px) / 2, pixel_m)
        shift_in_words = tr("The later image lies {shift} of the earlier.", shift=describe_shift(*shift_m))
        feedback.info(shift_in_words)
        new, likeliest_new = _examine(after, backward, Change.NEW, selection, rules, feedback.part(0.6, 0.8))
        old, likeliest_old = _examine(before, forward, Change.GONE, selection, rules, feedback.part(0.8, 0.99))
        layer = ComparedLayer(old, new, shift_m=shift_m, feedback=feedback.part(0.99, 0.99))
        feedback.info(describe_counts(layer.figures()))
        if report:
            likeliest = _likeliest(likeliest_new + likeliest_old)
            compared = tr("The image {before} against the later {after}.", before=earlier.name, after=later.name)
            write_report(
                report,
                title=tr("Changes between two images"),
                introduction=f"{compared} {shift_in_words}",
                counts=layer.counts(),
                reasons=layer.reasons(),
                legend=tr("Each place before, on the left, and after, with the change in colour."),
                figures=[_figure(rank, *each, later=later) for rank, each in enumerate(likeliest, 1)],
            )
    return layer


def _source_pixel_m(request: RasterRequest) -> float:
    assumed_m = request.reading.source_pixel_m or request.reading.pixel_m
    return describe_raster(request.source, pixel_m=assumed_m, elevation=request.reading.elevation).grid.pixel_m()


class _Opened(NamedTuple):
    request: RasterRequest
    imagery: Imagery
    window: Window
    detector: Detector

    @property
    def name(self) -> str:
        return file_name(self.imagery.raster.path)[:200]

    @property
    def box(self) -> Box:
        """Of what is selected. An anchored working grid starts before the image does."""
        grid = self.imagery.grid
        return grid.box(self.window.intersection(grid.window(self.imagery.output_grid.box())))


def _near(own: _Opened, other: _Opened) -> RasterRequest:
    """The own request, cut down to the ground in and around the other image."""
    grid = own.imagery.grid
    other_box = place_rectangle(other.box, other.imagery.grid.crs_wkt, grid.crs_wkt, own.box).box
    require_overlap({tr("the image {name}", name=own.name): own.box, tr("the other image"): other_box})
    shared = grid.window(other_box).grown(round(NEIGHBOURS_M / own.imagery.pixel_m)).intersection(own.window)
    return replace(own.request, selection=replace(own.request.selection, extent=grid.box(shared)))


@contextmanager
def _run_network(request: RasterRequest, opened: _Opened, path: str, feedback: Feedback) -> Iterator[DatedImage]:
    imagery = opened.imagery
    with closing(record_evidence(request, imagery, opened.detector, path, feedback)) as evidence:
        sample = _sample_tiles(request, imagery)
        details = (sample_detail(evidence.read(tile), evidence.read_picture(tile), imagery.pixel_m) for tile in sample)
        encoder = PatchEncoder.of(imagery, opened.detector, sample=sample)
        yield DatedImage(opened.name, evidence, encoder, usual_detail(details))


def _sample_tiles(request: RasterRequest, imagery: Imagery) -> list[Window]:
    return list(itertools.islice(list_tiles(request, imagery, tile_px=_SAMPLE_PX).spread(), _SAMPLE_COUNT))


def _line_up(request: RasterRequest, overlay: Overlay, rules: ComparisonRules, feedback: Feedback) -> Overlay:
    if not rules.max_shift_m:
        return overlay
    agreement = partial(overlay.agreement, max_shift_m=rules.max_shift_m)
    tiles = _sample_tiles(request, overlay.own.evidence.imagery)
    return overlay.lined_up(request.runner.workers.map(agreement, tiles, feedback, wait_on_stop=True))


def _examine(
    request: RasterRequest,
    overlay: Overlay,
    absent: Change,
    selection: Selection,
    rules: ComparisonRules,
    feedback: Feedback,
) -> tuple[DrawnBuildings, list[tuple[Overlay, Verdict]]]:
    """The selected buildings of the overlay's own image, and the likeliest changes among them with their pixels.

    The `selection` is in the CRS of the later image.
    """
    evidence = overlay.own.evidence
    examiner = Examiner(
        overlay, absent=absent, rules=rules, min_area_m2=request.outlining.min_area_m2, feedback=feedback
    )
    drawn = DrawnBuildings(evidence.grid.crs_wkt, square=request.outlining.regularize)
    likeliest: list[tuple[Overlay, Verdict]] = []
    tiles = list_tiles(request, evidence.imagery, tile_px=_TILE_PX)
    with closing(request.runner.workers.map_with_progress(examiner, tiles, feedback)) as results:
        for fitted, judged in results:
            middles = np.array([each.outline.centre for each in judged])
            if absent is Change.GONE and judged:
                verdicts = selected(judged, fitted.to_other(middles), selection, overlay.other.evidence.grid)
            else:
                verdicts = selected(judged, middles, selection, evidence.grid)
            drawn.add(fitted, verdicts, moves_standing=absent is Change.GONE)
            likeliest = _likeliest(likeliest + [(fitted, verdict) for verdict in verdicts if verdict.is_change])
    return drawn, likeliest


def _likeliest(changes: list[tuple[Overlay, Verdict]]) -> list[tuple[Overlay, Verdict]]:
    return heapq.nlargest(PICTURED, changes, key=lambda each: each[1].confidence)


def _figure(rank: int, overlay: Overlay, verdict: Verdict, *, later: DatedImage) -> Markup:
    evidence = overlay.own.evidence
    window = picture_window(verdict, evidence.pixel_m)
    pictures = [enlarge(each.read_picture(window) * each.read(window).seen[..., None]) for each in (evidence, overlay)]
    if overlay.own is later:
        pictures.reverse()
    left, right = (mark_change(picture, window, verdict) for picture in pictures)
    return change_figure(left, right, rank=rank, verdict=verdict, pixel_m=evidence.pixel_m)
