"""Dodging: evening out illumination and thin cloud."""

from __future__ import annotations

import cv2
import numpy as np

# Tiles start at multiples of this, so they all share their blocks.
_BLOCK_PX = 16
_MIN_GAIN, _MAX_GAIN = 0.5, 2.0
_TINY = 1e-6


def background(grey: np.ndarray, valid: np.ndarray, radius_px: float) -> tuple[np.ndarray, np.ndarray]:
    """Local mean and standard deviation of the valid pixels, under a Gaussian window that ends at `radius_px`."""
    rows, columns = grey.shape
    padding = ((0, -rows % _BLOCK_PX), (0, -columns % _BLOCK_PX))
    side = 2 * _blocks(radius_px) + 1
    moments = []
    for layer in (valid.astype(np.float32), valid * grey, valid * grey**2):
        blocks = cv2.resize(
            np.pad(layer, padding), None, fx=1 / _BLOCK_PX, fy=1 / _BLOCK_PX, interpolation=cv2.INTER_AREA
        )
        moments.append(cv2.GaussianBlur(blocks, (side, side), side / 5, borderType=cv2.BORDER_CONSTANT))
    mean, square = (moment / np.maximum(moments[0], _TINY) for moment in moments[1:])
    level, contrast = (
        cv2.resize(blocks, None, fx=_BLOCK_PX, fy=_BLOCK_PX)[:rows, :columns]
        for blocks in (mean, np.sqrt(np.maximum(square - mean**2, 0)))
    )
    return level, contrast


def dodge(bands: np.ndarray, local: tuple[np.ndarray, np.ndarray], *, level: float, contrast: float) -> np.ndarray:
    """Bring bands (rows, columns, bands) in 0..1 from their `local` background to one level and contrast.

    Cloud adds light and lowers contrast; poor light lowers both. All bands get one correction, which keeps hues,
    and its gain is limited, so that water and fields do not turn into noise.
    """
    local_level, local_contrast = (each[..., None] for each in local)
    gain = np.clip((contrast + _TINY) / (local_contrast + _TINY), _MIN_GAIN, _MAX_GAIN)
    return np.clip((bands - local_level) * gain + level, 0, 1).astype(np.float32)


def reach_px(radius_px: float) -> int:
    """The halo that `background` needs."""
    return (_blocks(radius_px) + 1) * _BLOCK_PX


def _blocks(radius_px: float) -> int:
    return max(round(radius_px / _BLOCK_PX), 1)
