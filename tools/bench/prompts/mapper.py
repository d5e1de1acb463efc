"""A simulated mapper, who prompts our decoder and its peer alike. It needs only numpy and scipy."""

from __future__ import annotations

from typing import Callable

import numpy as np
from scipy import ndimage

GOOD_IOU = 0.75
Click = tuple[float, float, bool]


def iou(one: np.ndarray, other: np.ndarray) -> float:
    return float((one & other).sum() / max((one | other).sum(), 1))


def middle(mask: np.ndarray) -> tuple[float, float, float]:
    """x and y of the pixel that lies deepest within the mask, and that depth. Of several, the most central."""
    depth = ndimage.distance_transform_edt(np.pad(mask, 1))[1:-1, 1:-1]
    rows, columns = np.nonzero(depth >= depth.max() - 0.5)
    best = np.hypot(rows - rows.mean(), columns - columns.mean()).argmin()
    return columns[best] + 0.5, rows[best] + 0.5, float(depth.max())


def click_until_good(truth: np.ndarray, outline: Callable[[list[Click]], np.ndarray]) -> tuple[float, float]:
    """The IoU after one click, and after up to three. Each further click is in the middle of the largest error."""
    clicks = [(*middle(truth)[:2], True)]
    found = outline(clicks)
    first = iou(found, truth)
    while len(clicks) < 3 and iou(found, truth) < GOOD_IOU:
        missing = middle(truth & ~found)
        extra = middle(found & ~truth)
        clicks.append((*missing[:2], True) if missing[2] >= extra[2] else (*extra[:2], False))
        found = outline(clicks)
    return first, iou(found, truth)


def loose_box(truth: np.ndarray, pixel_m: float) -> np.ndarray:
    """Left, top, right and bottom, each up to 0.6 m beyond the roof."""
    rows, columns = np.nonzero(truth)
    slack = np.random.default_rng(len(rows)).uniform(0, 0.6 / pixel_m, 4) * (-1, -1, 1, 1)
    return np.array([columns.min(), rows.min(), columns.max() + 1, rows.max() + 1]) + slack
