"""Spectral clustering at bounded cost: the graph joins a few landmarks, and each point follows its nearest one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from ..runtime.jit import kernel

_MAX_POINTS = 6000
_LANDMARKS = 160
# Similarity falls off over the distance to a landmark's n-th neighbour, so that it suits dense and sparse parts alike.
_SCALE_NEIGHBOUR = 5
_MEANS_ROUNDS = 10
_BLOCK = 512


class Clusters(NamedTuple):
    """`landmarks` is (n, dimensions), and `classes` the cluster of each, numbered from 0 without gaps."""

    landmarks: np.ndarray
    classes: np.ndarray

    @property
    def size(self) -> int:
        """The number of classes."""
        return int(self.classes.max()) + 1

    def classify(self, points: np.ndarray) -> np.ndarray:
        """The cluster, as uint8, of points shaped (..., dimensions)."""
        return self.classes[nearest_centres(points, self.landmarks)]


def nearest_centres(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """For points shaped (..., dimensions), the uint8 index of the nearest of up to 256 `centres` (n, dimensions).

    As scipy's `vq`, but several times as fast, and without the interpreter lock.

    >>> nearest_centres(np.array([[0.0, 1.0], [5.0, 4.0]]), np.array([[4.0, 4.0], [0.0, 0.0]])).tolist()
    [1, 0]
    """
    if len(centres) > 256:
        raise ValueError(f"centres may hold at most 256 rows, not {len(centres)}")
    flat = np.ascontiguousarray(points, np.float32).reshape(-1, points.shape[-1])
    return _nearest(flat, np.array(centres, np.float32, order="C")).reshape(points.shape[:-1])


def spectral_clusters(points: np.ndarray, *, count: int) -> Clusters:
    """Group points, shaped (n, dimensions), into at most `count` clusters, which need not be convex."""
    landmarks, _ = _k_means(points[:: -(-len(points) // _MAX_POINTS)], _LANDMARKS)
    if len(landmarks) <= count:
        return Clusters(landmarks, np.arange(len(landmarks), dtype=np.uint8))
    distances = cdist(landmarks, landmarks)
    scales = np.sort(distances, axis=1)[:, min(_SCALE_NEIGHBOUR, len(landmarks) - 1)]
    similarity = np.exp(-(distances**2) / np.maximum(np.outer(scales, scales), 1e-20))
    degree = similarity.sum(axis=1)
    laplacian = np.eye(len(landmarks)) - similarity / np.sqrt(np.outer(degree, degree))
    mapped = linalg.eigh(laplacian)[1][:, :count]
    mapped /= np.maximum(np.linalg.norm(mapped, axis=1, keepdims=True), 1e-12)
    return Clusters(landmarks, _k_means(mapped, count)[1].astype(np.uint8))


def _k_means(points: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Centres, fewer than `count` if the points are not that varied, and each point's centre."""
    rng = np.random.default_rng(0)
    centres, distance = [points[0]], np.full(len(points), np.inf)
    while len(centres) < count:
        distance = np.minimum(distance, cdist(centres[-1][None], points, "sqeuclidean")[0])
        if distance.max() < 1e-8:
            break
        cumulative = np.cumsum(distance)
        centres.append(points[np.searchsorted(cumulative, rng.random() * cumulative[-1])])
    moved = np.array(centres)
    for _ in range(_MEANS_ROUNDS):
        _, nearest, sizes = np.unique(nearest_centres(points, moved), return_inverse=True, return_counts=True)
        moved = np.stack([np.bincount(nearest, each) / sizes for each in points.T], axis=1).astype(points.dtype)
    return moved, nearest


@kernel
def _nearest(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    nearest = np.empty(len(points), np.uint8)
    # A block of points at a time, axis by axis, so that the inner loops vectorise.
    block, squares = np.zeros((points.shape[1], _BLOCK), np.float32), np.empty(_BLOCK, np.float32)
    best, bits = np.empty(_BLOCK, np.int32), squares.view(np.int32)
    for start in range(0, len(points), _BLOCK):
        own, found = points[start : start + _BLOCK], nearest[start : start + _BLOCK]
        for axis in range(len(block)):
            for at in range(len(own)):
                block[axis, at] = own[at, axis]
        best.fill(2**31 - 1)
        for index in range(len(centres)):
            squares.fill(0)
            for axis in range(len(block)):
                values, centre = block[axis], centres[index, axis]
                for at in range(len(own)):
                    squares[at] += (values[at] - centre) * (values[at] - centre)
            for at in range(len(own)):
                # The distance's bits rise with it, so the index can ride in the lowest eight.
                best[at] = min(best[at], np.int32(bits[at] & ~255 | index))
        for at in range(len(own)):
            found[at] = best[at] & 255
    return nearest
