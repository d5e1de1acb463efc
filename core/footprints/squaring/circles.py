"""Circles, for tanks and silos."""

from __future__ import annotations

import math

import numpy as np

from ...geometry.polygons import signed_area
from .arcs import Arcs
from .plane import cross, dot
from .sketch import Sketch, join_sketches

CIRCLE_VERTICES = 32
"""At least. A large circle gets more, so as to stay within a tenth of the tolerance."""

_ROUNDNESS = 0.06
"""The most that the radius may vary, as a root mean square and a share of itself. A square's varies by 0.11."""


def with_circles(arcs: Arcs, sketch: Sketch, tolerance: float) -> Sketch:
    """Redraw the round rings that touch no other."""
    alone = np.bincount(arcs.nodes.ravel())[arcs.nodes[:, 0]] == 2
    found = {}
    for arc in np.flatnonzero(alone & (arcs.nodes[:, 0] == arcs.nodes[:, 1])).tolist():
        circle = _circle(arcs.points[arcs.bounds[arc] : arcs.bounds[arc + 1]], tolerance)
        if circle is not None:
            found[arc] = circle._replace(vertex=circle.vertex + arcs.bounds[arc])
    round_arcs = np.array(list(found), np.intp)
    return join_sketches([sketch.only(~np.isin(arcs.arc[sketch.vertex], round_arcs)), *found.values()])


def _circle(closed: np.ndarray, tolerance: float) -> Sketch | None:
    """The polygon with the ring's centroid and area, if it is near enough."""
    points = closed - closed[0]
    area = signed_area(points.view(float).reshape(-1, 2))
    double_areas = cross(points[:-1], points[1:])
    centre = ((points[:-1] + points[1:]) * double_areas).sum() / (6 * area)
    points = points - centre
    radius = math.sqrt(abs(area) / math.pi)
    if np.abs(np.abs(points) - radius).max() > tolerance:
        return None
    length = np.abs(np.diff(points))
    misfit = np.abs(points[:-1, None] + np.diff(points)[:, None] * [0.1, 0.3, 0.5, 0.7, 0.9]) - radius
    if (misfit**2).mean(axis=1) @ length > length.sum() * (_ROUNDNESS * radius) ** 2:
        return None

    count = max(CIRCLE_VERTICES, 4 * math.ceil(math.pi / 4 * math.sqrt(5 * radius / tolerance)))
    turn = math.copysign(2 * math.pi / count, area)
    first_spoke = points[0] / abs(points[0])
    spokes = first_spoke * np.exp(1j * turn * (np.arange(count + 1) % count))
    swept = np.maximum.accumulate(np.append(0, np.cumsum(np.angle(points[1:] * points[:-1].conj()) / turn)))
    vertex = np.minimum(np.searchsorted(swept, np.arange(count + 1), side="right") - 1, len(points) - 2)
    along = points[vertex + 1] - points[vertex]
    rim = spokes * radius * math.sqrt(turn / math.sin(turn))
    home = closed[vertex] + along * np.clip(dot(rim - points[vertex], along) / dot(along, along), 0, 1)
    vertex[[0, -1]] = (0, len(points) - 1)
    home[[0, -1]] = closed[0]
    return Sketch(vertex, home, closed[0] + centre + rim)
