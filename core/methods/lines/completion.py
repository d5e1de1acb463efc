"""Path completion: the image itself says where the missing sides of an open contour lie."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...runtime.jit import kernel
from .evidence import EDGE_SCALE
from .linking import directions
from .rectangles import BACK, FRONT, LEFT, RIGHT, bounding_rectangles, depths, turn_right, widths

_MAX_SAMPLES = 8
_MIN_SUPPORT = 0.2
# A side may be this much longer than what was seen of it.
_STRETCH, _STRETCH_PX = 1.5, 10
_DEEPEST_FROM_ONE_SIDE_M = 30.0


@dataclass(frozen=True, eq=False)
class Completer:
    """Closes open contours on the `edges` of `edge_vectors`. Each gives up to four rectangles, or none."""

    edges: np.ndarray
    shortest_px: float
    longest_px: float
    pixel_m: float

    def u_shapes(self, shapes: np.ndarray) -> np.ndarray:
        """Close the open front of each shape."""
        return self._close_front(shapes, depths(shapes), choices=2)

    def l_shapes(self, shapes: np.ndarray) -> np.ndarray:
        """Close the front of each shape, and then its right side."""
        return self.u_shapes(turn_right(self.u_shapes(shapes)))

    def single_sides(self, segments: np.ndarray) -> np.ndarray:
        """Look for the opposite side on either hand of each segment, then for the two ends."""
        across = directions(segments)[:, ::-1] * (-1, 1)
        sides = np.vstack([bounding_rectangles(ahead, segments[:, :2], segments[:, 2:]) for ahead in (across, -across)])
        expected = np.minimum(widths(sides), _DEEPEST_FROM_ONE_SIDE_M / self.pixel_m / _STRETCH)
        shapes = turn_right(self._close_front(sides, expected, choices=2))
        shapes = turn_right(turn_right(self._close_front(shapes, depths(shapes), choices=1)))
        return self._close_front(shapes, depths(shapes), choices=1)

    def _close_front(self, shapes: np.ndarray, expected_px: np.ndarray, *, choices: int) -> np.ndarray:
        """Move each shape's front to the `choices` places where an edge best closes it."""
        furthest = np.minimum(_STRETCH * expected_px + _STRETCH_PX, self.longest_px)
        fronts = np.full((len(shapes), choices), np.nan)
        _find_fronts(np.ascontiguousarray(shapes), self.edges, float(self.shortest_px), furthest, fronts)
        which, choice = np.nonzero(~np.isnan(fronts))
        closed = shapes[which]
        closed[:, FRONT] = fronts[which, choice]
        return closed


@kernel
def _find_fronts(
    shapes: np.ndarray, edges: np.ndarray, shortest: float, furthest: np.ndarray, fronts: np.ndarray
) -> None:
    """Slide a bar away from the back. A place's merit is the edge under the bar plus that along the two rails."""
    last_row, last_column = edges.shape[0] - 1, edges.shape[1] - 1
    merits = np.empty(fronts.shape[1])
    for n in range(len(shapes)):
        dx, dy, back = shapes[n, 0], shapes[n, 1], shapes[n, BACK]
        left, width = shapes[n, LEFT], shapes[n, RIGHT] - shapes[n, LEFT]
        cos, sin = (dx * dx - dy * dy) / EDGE_SCALE, 2 * dx * dy / EDGE_SCALE
        samples = min(max(int(width / 2), 3), _MAX_SAMPLES)
        step_x, step_y = -dy * width / samples, dx * width / samples
        merits.fill(-np.inf)
        rails = before = here = 0.0
        for depth in range(1, int(furthest[n]) + 2):
            x, y = (back + depth) * dx - left * dy, (back + depth) * dy + left * dx
            for across in (0.0, width):
                r = np.uint64(min(max(int(y + across * dx), 0), last_row))
                c = np.uint64(min(max(int(x - across * dy), 0), last_column))
                rails -= edges[r, c, 0] * cos + edges[r, c, 1] * sin
            if depth < shortest - 1:
                continue
            sum_cos = sum_sin = 0
            x, y = x + step_x / 2, y + step_y / 2
            for _ in range(samples):
                r, c = np.uint64(min(max(int(y), 0), last_row)), np.uint64(min(max(int(x), 0), last_column))
                sum_cos, sum_sin = sum_cos + edges[r, c, 0], sum_sin + edges[r, c, 1]
                x, y = x + step_x, y + step_y
            after = (sum_cos * cos + sum_sin * sin) / samples
            if depth >= shortest + 1 and here > _MIN_SUPPORT and before <= here > after:
                merit = here + rails / (2 * depth)
                front = back + depth - 1 + 0.5 * (after - before) / (2 * here - before - after)
                for k in range(len(merits)):
                    if merit > merits[k]:
                        merits[k], merit, fronts[n, k], front = merit, merits[k], front, fronts[n, k]
            before, here = here, after
