"""The morphological building index of Huang and Zhang (2011)."""

from __future__ import annotations

from collections.abc import Iterator

import cv2
import numpy as np

from ..runtime.jit import kernel

_DIRECTIONS = ((0, 1), (1, 1), (1, 0), (1, -1))


def _eroded_along(image: np.ndarray, direction: tuple[int, int], length: int) -> np.ndarray:
    """The minimum over a centred line of about `length` pixels. Beyond its edge the image is mirrored."""
    down, across = direction
    line = np.eye(length // 2 * 2 + 1, dtype=np.uint8)
    if not (down and across):
        line = np.ones((len(line), 1) if down else (1, len(line)), np.uint8)
    return cv2.erode(image, line[:, ::-1].copy() if across < 0 else line, borderType=cv2.BORDER_REFLECT)


@kernel
def _flood(grown: np.ndarray, ceiling: np.ndarray, width: int) -> None:
    """Vincent's hybrid reconstruction, in place, on flat arrays that have a frame of zeros."""
    first, last = width + 1, len(grown) - width - 1
    for at in range(first, last):
        above = max(grown[at - width - 1], grown[at - width], grown[at - width + 1])
        grown[at] = min(max(grown[at], grown[at - 1], above), ceiling[at])
    for at in range(last - 1, first - 1, -1):
        below = max(grown[at + width - 1], grown[at + width], grown[at + width + 1])
        grown[at] = min(max(grown[at], grown[at + 1], below), ceiling[at])
    # What two sweeps leave is spread from the highest level down, so that no pixel is raised twice.
    heads = np.full(256, -1, np.int32)
    places = np.empty(2 * len(grown), np.int32)
    links = np.empty(2 * len(grown), np.int32)
    count = 0
    for at in range(first, last):
        level = grown[at]
        spreads = False
        for step in (1, width - 1, width, width + 1):
            spreads |= grown[at + step] < min(level, ceiling[at + step])
        if spreads:
            places[count], links[count], heads[level] = at, heads[level], count
            count += 1
    for level in range(255, 0, -1):
        while heads[level] >= 0:
            at = places[heads[level]]
            heads[level] = links[heads[level]]
            if grown[at] != level:
                continue
            for step in (-width - 1, -width, -width + 1, -1, 1, width - 1, width, width + 1):
                raised = min(level, ceiling[at + step])
                if grown[at + step] < raised:
                    grown[at + step] = raised
                    places[count], links[count], heads[raised] = at + step, heads[raised], count
                    count += 1


def reconstruct(marker: np.ndarray, ceiling: np.ndarray) -> np.ndarray:
    """Reconstruction by dilation of a uint8 `marker` under `ceiling`, 8-connected."""
    grown = np.pad(marker, 1)
    _flood(grown.ravel(), np.pad(ceiling, 1).ravel(), grown.shape[1])
    return grown[1:-1, 1:-1]


def line_erosions(brightness: np.ndarray, length_px: float) -> Iterator[np.ndarray]:
    """Erosions by lines at 0, 45, 90 and 135 degrees that are equally long on the ground."""
    return (_eroded_along(brightness, step, round(length_px / np.hypot(*step))) for step in _DIRECTIONS)


def building_index(brightness: np.ndarray, *, shortest_px: float, longest_px: float) -> np.ndarray:
    """MBI of a uint8 image, float32 in 0..1: how far a pixel stands out as part of something between the two lengths.

    The paper averages the differences between top-hats at neighbouring lengths. That sum collapses to the longest
    minus the shortest, so only those two are computed, and the constant divisor is left out.
    """
    total = np.zeros(brightness.shape, np.int16)
    for short, long in zip(line_erosions(brightness, shortest_px), line_erosions(brightness, longest_px)):
        total += reconstruct(short, brightness)
        total -= reconstruct(long, brightness)
    return total * np.float32(1 / (255 * len(_DIRECTIONS)))
