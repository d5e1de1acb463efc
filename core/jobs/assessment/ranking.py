"""Several methods on one image, against one reference."""

from __future__ import annotations

import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Callable

import numpy as np

from ...errors import CancelledError, InputError, OutputError, RooftraceError
from ...feedback import Feedback, Relay
from ...io.grid import Grid
from ...io.overlay.buildings import Buildings, read_searched_area
from ...io.overlay.shapes import Shapes
from ...io.raster.imagery import Imagery
from ...io.staging import Staging
from ...io.vector.footprint_store import FootprintStore
from ...methods.lines import Lines
from ...pipeline.outputs import Destinations
from ...pipeline.run import RasterRequest, open_extraction_stores
from ...reports.pictures import PICTURE_PX, Overview
from ...runtime.translation import tr
from ...tiles.window import Window
from .assessment import evaluate
from .experiments import Contender
from .frame import Frame, frame_of
from .line_counts import LineCounts, count_lines
from .measures import Figures
from .rules import Rules

# Side by side, pictures of more ground than this would show no building.
_PICTURE_M = 400


@dataclass(frozen=True, eq=False)
class Entry:
    """What one method scored."""

    contender: Contender
    figures: Figures
    seconds: float
    classes: np.ndarray
    """The error classes of the pictured window."""
    line_counts: LineCounts | None = None


@dataclass(frozen=True, eq=False)
class Comparison:
    """All that a report of the comparison shows."""

    frame: Frame
    rules: Rules
    ranked: list[Entry]
    """By falling IoU."""
    failures: dict[Contender, str]
    """Why a method could not run."""
    warnings: dict[Contender, list[str]]
    """What each method warned of."""
    pictured: Window
    image: np.ndarray
    """8-bit RGB of the pictured window, shaped like each entry's classes."""


class _Recording(Relay):
    """Passes everything on, and keeps the warnings."""

    def __init__(self, feedback: Feedback, warnings: list[str]) -> None:
        super().__init__(feedback)
        self._warnings = warnings

    def warn(self, message: str) -> None:
        self._warnings.append(message)
        super().warn(message)


def compare(
    request: RasterRequest,
    contenders: Sequence[Contender],
    reference: Buildings,
    *,
    image_name: str,
    rules: Rules,
    staging: Staging,
    feedback: Feedback,
    keep_footprints: Callable[[Contender, FootprintStore], object] | None = None,
    counts_lines: bool = False,
) -> Comparison:
    """Run each method on the image, and assess it where the image is selected and holds data.

    `keep_footprints` is called with the result of each method that could run.
    """
    nothing = _nothing_found(request, image_name, staging, feedback)
    frame = frame_of(nothing, reference, None, rules, feedback)
    overview = Overview(_pictured(frame))
    image = _photograph(request, frame.grid, overview)
    entries = []
    failures = {}
    notes = {}
    warnings: dict[Contender, list[str]] = {each: [] for each in contenders}
    for done, contender in enumerate(contenders):
        feedback.info(tr("Running {method}.", method=contender.title))
        step = _Recording(feedback.part(done / len(contenders), (done + 1) / len(contenders)), warnings[contender])
        own_request = replace(request, outlining=contender.outlining)
        line_counts = None
        started = time.perf_counter()
        try:
            with open_extraction_stores(
                own_request, contender.method, Destinations(), staging, step.part(0, 0.85)
            ) as stores:
                seconds = time.perf_counter() - started
                # A building that only reaches into the area is in the reference too, and would count as missed.
                found = (wkb for store in stores for wkb, _ in store.rows())
                shapes = Shapes.from_wkb(found, stores.own.crs_wkt, feedback)
                if keep_footprints:
                    keep_footprints(contender, stores.own)
            if counts_lines and isinstance(contender.method, Lines):
                line_counts = count_lines(own_request, contender.method, staging, step.part(0.85, 0.85))
        except (CancelledError, OutputError):
            raise
        except Exception as error:  # Whatever stops one method must not cost the user the others.
            reason = str(error) if isinstance(error, RooftraceError) else f"{type(error).__name__}: {error}"
            failures[contender] = reason
            feedback.warn(tr("{method} cannot run: {reason}", method=contender.title, reason=reason))
            continue
        result = replace(nothing, shapes=shapes, ids=np.arange(1, len(shapes) + 1))
        own = frame_of(result, frame.reference, None, rules, Feedback())
        assessment = evaluate(own, rules, step.part(0.85, 1), overview=Overview(overview.bounds))
        entries.append(Entry(contender, assessment.figures, seconds, assessment.overview.classes, line_counts))
        notes[contender] = own.notes
    entries.sort(key=lambda entry: -(entry.figures["IOU"] or 0))
    frame = replace(frame, notes=notes[entries[0].contender] if entries else [])
    for note in frame.notes:
        feedback.warn(note)
    return Comparison(frame, rules, entries, failures, warnings, overview.bounds, image)


def _nothing_found(request: RasterRequest, name: str, staging: Staging, feedback: Feedback) -> Buildings:
    """A result without buildings, which knows the image's grid and the ground that is searched."""
    searched = read_searched_area(request.source, request.reading, request.selection, feedback.part(0, 0))
    staging.protect(searched.files)
    if searched.shapes.box is None:
        raise InputError(tr("{image} holds no data within EXTENT and AOI. Choose an area that it shows.", image=name))
    return Buildings(name, searched.shapes.take([]), searched.ids[:0], grid=searched.grid, region=searched.shapes)


def _pictured(frame: Frame) -> Window:
    """The whole grid if it is small, else a square around the most central building of the reference."""
    grid = frame.grid
    size = np.minimum(np.ceil(_PICTURE_M / np.array(grid.pixel_sides_m())), grid.shape).astype(int)
    centres = grid.to_pixels(frame.reference.shapes.centres(frame.reference.shapes.near(grid.box())))[:, ::-1]
    centre = centres[np.abs(centres - np.median(centres, axis=0)).sum(axis=1).argmin()] if len(centres) else 0
    corner = np.clip(centre - size / 2, 0, grid.shape - size).astype(int)
    return Window(*corner.tolist(), *(corner + size).tolist())


def _photograph(request: RasterRequest, grid: Grid, overview: Overview) -> np.ndarray:
    """The image at the pixels that `overview` shows."""
    shown_m = max(np.multiply(grid.pixel_sides_m(), overview.bounds.shape)) / PICTURE_PX
    imagery = Imagery(request.source, request.reading, lambda pixel_m: max(pixel_m, shown_m), Feedback())
    places = np.argwhere(np.ones(overview.classes.shape, bool)) * overview.step + overview.bounds[:2] + 0.5
    pixels = imagery.to_pixels(grid.to_map(places[:, ::-1]), grid.crs_wkt)
    columns, rows = np.clip(pixels, 0, np.subtract(imagery.grid.shape[::-1], 1)).astype(int).T
    window = Window(rows.min(), columns.min(), rows.max() + 1, columns.max() + 1)
    with closing(imagery.raster):
        tile = imagery.read(Window(*map(int, window)))
    colours = np.where(tile.valid[..., None], np.rint(255 * tile.rgb().clip(0, 1)), 255).astype(np.uint8)
    return colours[rows - window.top, columns - window.left].reshape(*overview.classes.shape, 3)
