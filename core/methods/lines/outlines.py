"""The exact polygons of the buildings in a layout of rectangles."""

from __future__ import annotations

from collections import defaultdict

import cv2
import numpy as np

from .merging import Layout
from .rectangles import BACK, LEFT, corners


def join_touching(layout: Layout) -> Layout:
    """The same rectangles, with one building for each connected patch of them."""
    patches = cv2.connectedComponents((layout.cover > 0).view(np.uint8), connectivity=4)[1]
    patch_of = np.zeros(len(layout.building) + 1, int)
    patch_of[layout.cover] = patches
    patch_of[0] = 0
    _, first, which = np.unique(patch_of, return_index=True, return_inverse=True)
    return layout._replace(building=first[which][1:] - 1)


def outlines(layout: Layout, valid: np.ndarray) -> dict[int, list[np.ndarray]]:
    """Open rings by 1 + building. One that covers no data, or whose parts face different ways, is left to be traced."""
    placed = np.flatnonzero(layout.building >= 0)
    rectangles, parts = layout.rectangles[placed], defaultdict(list)
    for position, building in enumerate(layout.building[placed].tolist()):
        parts[building].append(position)
    on_no_data = np.unique(layout.cover[~valid])
    for building in set(layout.building[on_no_data[on_no_data > 0] - 1].tolist()):
        del parts[building]

    rings = corners(rectangles)
    juts = ((rings < 0) | (rings > valid.shape[::-1])).any(axis=(1, 2)).tolist()
    found = {}
    for building, own in parts.items():
        polygon = [rings[own[0]]] if len(own) == 1 else union(rectangles[own])
        if polygon and any(juts[position] for position in own):
            polygon = crop(polygon, valid.shape)
        if polygon:
            found[building + 1] = polygon
    return found


def union(rectangles: np.ndarray) -> list[np.ndarray] | None:
    """The open rings, outer first, of overlapping rectangles; None unless they face one way and form a polygon."""
    if (rectangles[:, :BACK] != rectangles[0, :BACK]).any():
        return None
    alongs, columns = np.unique(rectangles[:, BACK:LEFT].ravel(), return_inverse=True)
    acrosses, rows = np.unique(rectangles[:, LEFT:].ravel(), return_inverse=True)
    # The sides cut the plane into cells. Drawn two pixels wide, each of a cell's corners has a pixel of its own.
    cells = np.zeros((2 * len(acrosses), 2 * len(alongs)), np.uint8)
    for (top, bottom), (first, last) in zip(2 * rows.reshape(-1, 2), 2 * columns.reshape(-1, 2)):
        cells[top:bottom, first:last] = 1
    contours, nesting = cv2.findContours(cells, cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE)
    rings = [(contour[:, 0] + 1) // 2 for contour in contours]
    rings = [ring[(ring != np.roll(ring, 1, axis=0)).any(axis=1)] for ring in rings]
    vertices = np.concatenate(rings)
    if (nesting[0, :, 3] < 0).sum() != 1 or len(set(map(tuple, vertices.tolist()))) < len(vertices):
        return None
    dx, dy = rectangles[0, :2]
    return [np.outer(alongs[ring[:, 0]], (dx, dy)) + np.outer(acrosses[ring[:, 1]], (-dy, dx)) for ring in rings]


def crop(polygon: list[np.ndarray], shape: tuple[int, ...]) -> list[np.ndarray] | None:
    """The part of a polygon on an image of `shape`; None if it has holes or might fall apart."""
    if len(polygon) > 1:
        return None
    ring = polygon[0]
    for axis, border, inward in ((0, 0, 1), (1, 0, 1), (0, shape[1], -1), (1, shape[0], -1)):
        depth = (inward * (ring[:, axis] - border)).tolist()
        points, crossings = [], 0
        for i in range(len(ring)):
            if depth[i - 1] * depth[i] < 0:
                points.append(ring[i - 1] + (ring[i] - ring[i - 1]) * depth[i - 1] / (depth[i - 1] - depth[i]))
            if depth[i] >= 0:
                points.append(ring[i])
            crossings += (depth[i - 1] < 0) != (depth[i] < 0)
        if crossings > 2 or len(points) < 3:
            return None
        ring = np.array(points)
    return [ring]
