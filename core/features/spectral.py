"""The building, vegetation and shadow feature space, and its spectral index IF.

Equation numbers are those of the visual attention paper (doi 10.7717/peerj-cs.1566); the Markov paper uses the same
formulae. Neither says how the three dimensions are normalised. We use fixed ranges, so that tiles agree.
"""

from __future__ import annotations

import cv2
import numpy as np

from ..tiles.tile import Role, Tile

_TINY = np.float32(1e-6)
# What each dimension reaches on the thing it stands for: a white roof, a lawn, a blue shadow at 15 % brightness.
_FULL_BUILDING, _FULL_GREENNESS, _FULL_NDVI, _FULL_SHADOW = 1.0, 0.25, 0.6, 4.0
_SKY_HUE = 0.6
_CLEAR_CHROMA = 0.1


def hue_and_value(red: np.ndarray, green: np.ndarray, blue: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """H (red 0, green 1/3, blue 2/3; 0 for grey) and V of the HSV space, from bands in 0..1 of any one shape."""
    bands = [np.asarray(band, np.float32).reshape(1, -1) for band in (red, green, blue)]
    hue, _, value = cv2.split(cv2.cvtColor(cv2.merge(bands), cv2.COLOR_RGB2HSV))
    return (hue * np.float32(1 / 360)).reshape(red.shape), value.reshape(red.shape)


def steady_hue(red: np.ndarray, green: np.ndarray, blue: np.ndarray) -> np.ndarray:
    """Hue as evidence of skylight, 0 to 0.6, without the two jumps of H.

    H leaps from 0 to 1 between two reds and is noise on grey. Here it falls again from sky blue to red, and fades
    to its middle as the colour does, so that panchromatic imagery is judged by brightness alone.
    """
    hue, value = hue_and_value(red, green, blue)
    folded = np.minimum(hue, (1 - hue) * (_SKY_HUE / (1 - _SKY_HUE)))
    clarity = np.minimum((value - np.minimum(np.minimum(red, green), blue)) / _CLEAR_CHROMA, 1)
    return _SKY_HUE / 2 + clarity * (folded - _SKY_HUE / 2)


def building_feature(red: np.ndarray, green: np.ndarray, blue: np.ndarray, *, k1: float | None = None) -> np.ndarray:
    """F1 (equations 1 to 3). `k1` is 1 for red roofs, 0 for blue ones, and None for the greater of the two bands."""
    roof = np.maximum(red, blue) if k1 is None else k1 * red + (1 - k1) * blue
    return np.maximum(2 * roof - green, 0)


def vegetation_feature(red: np.ndarray, green: np.ndarray, blue: np.ndarray, *, k2: float = 0.5) -> np.ndarray:
    """F2 (equations 4 and 5): green against a mixture of red, weighing `k2`, and blue."""
    return _positive_contrast(green, k2 * red + (1 - k2) * blue)


def shadow_feature(red: np.ndarray, green: np.ndarray, blue: np.ndarray, *, literal_hue: bool = False) -> np.ndarray:
    """F3 = H / V (equation 6), with `steady_hue` for H unless `literal_hue`."""
    hue = hue_and_value(red, green, blue)[0] if literal_hue else steady_hue(red, green, blue)
    return hue / np.maximum(np.maximum(np.maximum(red, green), blue), _TINY)


def feature_space(
    tile: Tile, *, k1: float | None = None, k2: float = 0.5, literal_hue: bool = False, ndvi: bool = True
) -> np.ndarray:
    """F1, F2 and F3 in 0..1, float32 shaped (rows, columns, 3). With `ndvi` and near infrared, F2 is NDVI."""
    red, green, blue = (tile.band(role) for role in (Role.RED, Role.GREEN, Role.BLUE))
    if ndvi and Role.RED in tile.roles and (Role.NIR in tile.roles or Role.NIR2 in tile.roles):
        vegetation = _positive_contrast(tile.raw(Role.NIR), tile.raw(Role.RED)) / _FULL_NDVI
    else:
        vegetation = vegetation_feature(red, green, blue, k2=k2) / _FULL_GREENNESS
    building = building_feature(red, green, blue, k1=k1) / _FULL_BUILDING
    shadow = shadow_feature(red, green, blue, literal_hue=literal_hue) / _FULL_SHADOW
    features = cv2.merge([building, vegetation, shadow])
    return np.minimum(features, 1, out=features)


def spectral_index(features: np.ndarray) -> np.ndarray:
    """IF (equation 7) of pixels or of objects, shaped (..., 3): 1 on a pure roof, -1 where there is no F1 at all."""
    building, other = 2 * features[..., 0], features[..., 1] + features[..., 2]
    return 2 * building / np.maximum(building + other, _TINY) - 1


def _positive_contrast(high: np.ndarray, low: np.ndarray) -> np.ndarray:
    return np.maximum(high - low, 0) / np.maximum(np.abs(high) + np.abs(low), _TINY)
