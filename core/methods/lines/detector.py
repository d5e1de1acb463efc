"""The paper's flow chart: enhance, detect lines, group them into rectangles, reject shadows, merge."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...feedback import check_task_cancelled
from ...tiles.strips import by_strips
from ...tiles.tile import Tile
from ..base import Detection
from .completion import Completer
from .contours import search_contours
from .evidence import GREY, colour_planes, edge_vectors
from .linking import find_corners, link_collinear
from .merging import lay_out
from .outlines import join_touching, outlines
from .rectangles import depths, widths
from .segments import SegmentFinder
from .settings import Completion, LinesSettings, Merging
from .verification import edge_support, measure, roof_likeness, shape_likeness

_SHORTEST_SIDE_M = 3.0
_SHORTEST_SIDE_PX = 4.0
_CORNER_REACH_PX = 5.0
_SHORTEST_LEG_PX = 3.0
# Of two rivals that score alike the larger is the roof, and the smaller one of its slopes.
_AREA_PREFERENCE = 0.075
# A tile that sees less than this share of a rectangle leaves it to its neighbour, whose outline is then used whole.
_SEEN_SHARE = 0.8


@dataclass(frozen=True)
class RectangleDetector:
    """The whole method, fitted to a scene. Its detections carry exact outlines."""

    settings: LinesSettings
    finder: SegmentFinder
    pixel_m: float
    in_colour: bool

    @property
    def halo_px(self) -> int:
        return self.finder.denoiser.halo_px + math.ceil(_SEEN_SHARE * self._longest_px)

    @property
    def _longest_px(self) -> float:
        return self.settings.longest_side_m / self.pixel_m

    def apply(self, tile: Tile) -> Detection:
        enhanced = self.finder.enhance(tile)
        planes = by_strips(colour_planes, tile)
        check_task_cancelled()
        edges = edge_vectors(enhanced, planes, tile.valid)
        rectangles = self.group(self.finder.find(enhanced, tile.valid), edges)
        check_task_cancelled()
        rectangles, scores, colours = self.verify(rectangles, edges, planes)

        areas = depths(rectangles) * widths(rectangles)
        # Rounded, so that ties fall alike in every tile.
        merits = (scores * areas**_AREA_PREFERENCE).round(7)
        order = np.argsort(-merits, kind="stable")
        merging = self.settings.merging
        scores = scores[order]
        layout = lay_out(
            rectangles[order],
            scores,
            colours[order],
            tile.shape,
            wings=merging is Merging.ALIKE,
            overlaps=merging is Merging.ALL,
        )
        if merging is Merging.ALL:
            layout = join_touching(layout)
        ids = np.concatenate([[0], layout.building + 1]).astype(np.int32)[layout.cover]
        score = np.concatenate([[0], scores]).astype(np.float32)[layout.cover]
        return Detection(ids, score, outlines(layout, tile.valid))

    def link(self, segments: np.ndarray) -> np.ndarray:
        """The segments, with collinear ones joined."""
        gap_px = self.settings.link_gap_m / self.pixel_m
        return link_collinear(segments, widest_gap_px=gap_px) if gap_px else segments

    def group(self, segments: np.ndarray, edges: np.ndarray) -> np.ndarray:
        """Every rectangle that the segments suggest."""
        settings = self.settings
        segments = self.link(segments)
        shortest_px = max(_SHORTEST_SIDE_M / self.pixel_m, _SHORTEST_SIDE_PX)
        ways, points = find_corners(segments, reach_px=_CORNER_REACH_PX, shortest_leg_px=_SHORTEST_LEG_PX)
        contours = search_contours(segments, ways, points, shortest_px=shortest_px)

        completer = Completer(edges, shortest_px, self._longest_px, self.pixel_m)
        completion = settings.completion
        found = [contours.closed]
        if completion is not Completion.CLOSED:
            found.append(contours.u_shapes if settings.from_shape else completer.u_shapes(contours.u_shapes))
        if completion in (Completion.L_SHAPES, Completion.SINGLE_SIDES):
            found.append(contours.l_shapes if settings.from_shape else completer.l_shapes(contours.l_shapes))
        if completion is Completion.SINGLE_SIDES:
            found.append(completer.single_sides(segments))
        rectangles = np.vstack(found)
        depth = depths(rectangles)
        width = widths(rectangles)
        return rectangles[(np.minimum(depth, width) >= shortest_px) & (np.maximum(depth, width) <= self._longest_px)]

    def verify(
        self, rectangles: np.ndarray, edges: np.ndarray, colours: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rectangles that are no shadow and score enough, with their scores and mean colours."""
        settings = self.settings
        # The score is the root of a product of shares, so what is already too low needs no closer look.
        product = edge_support(rectangles, edges)
        product *= shape_likeness(rectangles, self.pixel_m) if settings.verify else product
        hopeful = product >= settings.min_score**2
        rectangles = rectangles[hopeful]
        product = product[hopeful]
        cues = measure(rectangles, edges, colours, shadow_grey=settings.shadow_grey)
        scores = np.sqrt(product * roof_likeness(cues, in_colour=self.in_colour) if settings.verify else product)
        kept = (scores >= settings.min_score) & (cues.colour[:, GREY] > settings.shadow_grey)
        return rectangles[kept], scores[kept], cues.colour[kept]
