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
    _grow(labels, np.ascontiguousarray(image, np.float32), valid)
    _, rest = cv2.connectedComponents(((labels == 0) & valid).view(np.uint8), connectivity=4)
    return np.where(rest > 0, rest + np.int32(count - 1), labels)


@kernel
def _grow(labels: np.ndarray, image: np.ndarray, valid: np.ndarray) -> None:
    """Ring by ring, give each free pixel to the neighbour whose starting colour is nearest to its own."""
    rows, columns, bands = image.shape
    origin = image.copy()
    for _ in range(_GROWTH_PX):
        before = labels.copy()
        for row in range(rows):
            for column in range(columns):
                if before[row, column] or not valid[row, column]:
                    continue
                least = np.inf
                for down, right in ((-1, 0), (0, -1), (0, 1), (1, 0)):
                    near_row, near_column = row + down, column + right
                    if not (0 <= near_row < rows and 0 <= near_column < columns and before[near_row, near_column]):
                        continue
                    distance = 0.0
                    for band in range(bands):
                        distance += (image[row, column, band] - origin[near_row, near_column, band]) ** 2
                    if distance < least:
                        least = distance
                        labels[row, column] = before[near_row, near_column]
                        for band in range(bands):
                            origin[row, column, band] = origin[near_row, near_column, band]
