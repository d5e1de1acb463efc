"""The four rules that drop objects which cannot be buildings (section 4.1.2 of the paper)."""

from __future__ import annotations

import cv2
import numpy as np

from ...segmentation import objects
from ...segmentation.wjseg import on_boundary

_MAX_COVER = 0.8
_MIN_PX = 10
_PIXEL_CORNERS = np.array([(0, 0), (1, 0), (0, 1), (1, 1)], np.int32)
_RECTANGULAR, _NARROW = 0.8, 5.0
_LIT_SHARE_OF_MEDIAN = 0.5
_SHADOW_DEVIATIONS = 1.7
_BRIGHTEST_SHADOW_SHARE = 0.6


def shadow_limit(grey: np.ndarray) -> float:
    """The brightness below which a pixel is too dark for the Gaussian fitted to the lit ones among samples `grey`."""
    lit = grey[grey >= _LIT_SHARE_OF_MEDIAN * np.median(grey)]
    # On even ground the Gaussian is so narrow that any darker roof would fall outside it.
    return float(min(lit.mean() - _SHADOW_DEVIATIONS * lit.std(), _BRIGHTEST_SHADOW_SHARE * lit.mean()))


def passes_rules(
    labels: np.ndarray, shapes: objects.ShapeMeasures, shadow: np.ndarray, vegetation: np.ndarray
) -> np.ndarray:
    """One flag per label: it is neither shadow, nor vegetation, nor tiny, nor narrow."""
    covered = (objects.means(labels, shadow) > _MAX_COVER) | (objects.means(labels, vegetation) > _MAX_COVER)
    narrow = (shapes.rectangularity < _RECTANGULAR) & (shapes.elongation > _NARROW)
    return ~covered & (shapes.area >= _MIN_PX) & ~narrow


def least_rectangles(labels: np.ndarray) -> objects.ShapeMeasures:
    """Each object's area, with the sides of the smallest rectangle, at any angle, that holds its pixels.

    >>> shapes = least_rectangles(np.array([[1, 1, 1, 1], [1, 0, 0, 0]]))
    >>> float(shapes.length[1]), float(shapes.width[1]), float(shapes.rectangularity[1])
    (4.0, 2.0, 0.625)
    """
    area = objects.areas(labels)
    rim = on_boundary(np.pad(labels, 1))[1:-1, 1:-1] & (labels > 0)
    order = np.argsort(labels[rim], kind="stable")
    corners = np.argwhere(rim).astype(np.int32)[order, None] + _PIXEL_CORNERS
    present, starts = np.unique(labels[rim][order], return_index=True)
    sides = np.ones((len(area), 2))
    for label, points in zip(present, np.split(corners, starts[1:])):
        sides[label] = cv2.minAreaRect(points.reshape(-1, 2))[1]
    return objects.ShapeMeasures(area, sides.max(axis=1), sides.min(axis=1))


def diagonals(labels: np.ndarray) -> np.ndarray:
    """Of each label's bounding box, in pixels. Label 0 has an infinite one."""
    return np.append(np.inf, np.hypot(*objects.box_sides(labels)[1:].T))
