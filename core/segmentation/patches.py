"""From a map of classes to image objects."""

from __future__ import annotations

import cv2
import numpy as np

from ..runtime.jit import kernel

_GROWTH_PX = 6


def patches(classes: np.ndarray, image: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Number the solid patches of each class from 1, as int32; pixels that are not `valid` get 0.

    Mixed pixels along an edge make a class of their own, and thin bridges join a roof to a road. So only the parts
    at least 3 pixels wide count as patches, and they take in the rest by likeness in `image` (rows, columns, bands).
    """
    marked, square = (classes + np.uint8(1)) * valid, np.ones((3, 3), np.uint8)
    solid = (cv2.erode(marked, square) == cv2.dilate(marked, square)) & valid
    count, labels = cv2.connectedComponents(solid.view(np.uint8), connectivity=8)
    labels = cv2.dilate(labels.astype(np.float32), square).astype(np.int32)
    free = np.flatnonzero((labels == 0) & valid)
    flat = np.ascontiguousarray(image, np.float32).reshape(labels.size, -1)
    if _grow(labels.ravel(), labels.shape[1], flat, free, np.arange(labels.size, dtype=np.uint32)):
        _, rest = cv2.connectedComponents(((labels == 0) & valid).view(np.uint8), connectivity=4)
        np.add(rest, count - 1, out=labels, where=rest > 0)
    return labels


@kernel
def _grow(labels: np.ndarray, columns: int, image: np.ndarray, free: np.ndarray, origin: np.ndarray) -> int:
    """Ring by ring, give each `free` pixel to the neighbour whose starting colour is nearest to its own.

    Arrays are flat, and `origin` leads from a pixel to where its growth started. Returns how many stay free.
    """
    waiting, sources = len(free), np.empty(len(free), np.int64)
    for _ in range(_GROWTH_PX):
        for turn in range(waiting):
            pixel, min_distance, sources[turn] = free[turn], np.float32(np.inf), -1
            column = np.uint32(pixel) % np.uint32(columns)
            for near in (pixel - columns, pixel - (column > 0), pixel + (column + 1 < columns), pixel + columns):
                if not 0 <= near < len(labels) or labels[near] == 0:
                    continue
                distance = np.float32(0)
                for band in range(image.shape[1]):
                    step = image[pixel, band] - image[origin[near], band]
                    distance += step * step
                if distance < min_distance:
                    min_distance, sources[turn] = distance, near
        left = 0
        for turn in range(waiting):
            pixel, source = free[turn], sources[turn]
            if source < 0:
                free[left] = pixel
                left += 1
            else:
                labels[pixel], origin[pixel] = labels[source], origin[source]
        waiting = left
    return waiting
