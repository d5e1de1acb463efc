"""Parting blobs that touch."""

from __future__ import annotations

import cv2
import numpy as np

from ..runtime.jit import kernel
from .union_find import root_of, unite


def split_at_necks(
    mask: np.ndarray, *, neck_share: float, min_width_px: float, seams: np.ndarray | None = None
) -> np.ndarray:
    """Number the blobs of a boolean mask from 1, cutting one wherever it narrows between two bodies.

    A cut is made where the width falls below `neck_share` of the thinner body's, if that body is at least
    `min_width_px` wide. A long blob of even width stays whole. `seams` marks pixels that count as gaps
    in measuring widths, and are then shared out.
    """
    solid = mask if seams is None else mask & ~seams
    depth = cv2.distanceTransform(solid.astype(np.uint8), cv2.DIST_L2, 5).ravel()
    inside = np.flatnonzero(mask)
    deepest_first = inside[np.argsort(-depth[inside], kind="stable")]
    return _flood(depth, deepest_first, mask.shape[1], neck_share, min_width_px / 2).reshape(mask.shape)


@kernel
def _flood(depth: np.ndarray, order: np.ndarray, columns: int, neck_share: float, min_depth: float) -> np.ndarray:
    labels = np.zeros(len(depth), np.int32)
    parent, peak, count = np.zeros(len(order) + 1, np.int32), np.zeros(len(order) + 1, np.float32), 0
    for pixel in order:
        own, steepest, column = 0, -1.0, pixel % columns
        for near in (pixel - columns, pixel - 1, pixel + 1, pixel + columns):
            if near < 0 or near >= len(depth) or abs(near % columns - column) > 1 or labels[near] == 0:
                continue
            other = root_of(parent, labels[near])
            thinner = min(peak[own], peak[other])
            if own and (depth[pixel] >= neck_share * thinner or thinner < min_depth):
                # Bodies are numbered deepest first, so the lower number keeps the higher peak.
                own = unite(parent, own, other)
            elif depth[near] > steepest:
                own = other
            steepest = max(steepest, depth[near])
        if own == 0:
            own = count = count + 1
            parent[own], peak[own] = own, depth[pixel]
        labels[pixel] = own
    for label in range(1, count + 1):
        parent[label] = parent[parent[label]]
    return parent[labels]
