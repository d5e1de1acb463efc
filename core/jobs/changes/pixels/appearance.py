"""What the image itself shows at a site: colours, edges along an outline, and whatever hides the ground.

Pictures are scaled red, green and blue, shaped (rows, columns, 3).
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..tags import Reason

COLOUR_SHAPE = (10, 12, 12)
"""Classes of brightness, of greenness, and from blue to red."""

# Brightness.
_DARK = 0.16
_DARK_FOLIAGE = 0.25
_BRIGHT = 0.72
# Tints.
_GREEN = 0.05
_PALE = 0.05
# Roughness.
_ROUGH = 0.075
_ROUGH_IN_GREY = 0.1
_SMOOTH = 0.025
# One strong edge, such as a kerb, must not make a lawn rough.
_MAX_ROUGHNESS = 0.2
_COVER_WINDOW_M = 3.0


def brightness_and_tints(rgb: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each pixel's brightness from 0 to 1, and its greenness and redness, which are 0 for grey."""
    red, green, blue = (ndimage.uniform_filter(rgb[..., band], 3) for band in range(3))
    total = red + green + blue
    return total / 3, (2 * green - red - blue) / (total + 0.1), (red - blue) / (total + 0.1)


def log_grey(rgb: np.ndarray) -> np.ndarray:
    """In which a contrast is the same in sun and shade."""
    return np.log(rgb.mean(axis=2) + np.float32(0.08))


def detail(rgb: np.ndarray, pixel_m: float) -> np.ndarray:
    """The signed contrast of things a metre or two wide. Neither noise nor a cloud's billows count."""
    grey = log_grey(rgb)
    return ndimage.gaussian_filter(grey, 0.4 / pixel_m) - ndimage.gaussian_filter(grey, 1.5 / pixel_m)


def colour_classes(rgb: np.ndarray) -> np.ndarray:
    """Each pixel's flat index into an array of `COLOUR_SHAPE`."""
    brightness, greenness, redness = brightness_and_tints(rgb)
    places = [each.astype(np.int16) for each in (10 * brightness, 30 * greenness + 5, 25 * redness + 6)]
    return np.ravel_multi_index(places, COLOUR_SHAPE, mode="clip")


def edge_support(rgb: np.ndarray, mask: np.ndarray, pixel_m: float) -> tuple[float, float]:
    """How much the image changes per metre across the mask's outline, and along it. Around a roof, across is more."""
    down, right = np.gradient(ndimage.gaussian_filter(log_grey(rgb), 0.35 / pixel_m), pixel_m)
    in_down, in_right = np.gradient(ndimage.gaussian_filter(mask.astype(np.float32), 1.2))
    length = np.hypot(in_down, in_right).sum()
    across = down * in_down + right * in_right
    along = down * in_right - right * in_down
    return float(np.abs(across).sum() / length), float(np.abs(along).sum() / length)


def may_be_cloud(rgb: np.ndarray) -> bool:
    """A quick test that spares most sites the full one."""
    return bool(rgb.mean() > 0.75 * _BRIGHT)


def find_cover(rgb: np.ndarray, pixel_m: float, *, has_colour: bool) -> dict[Reason, np.ndarray]:
    """The pixels under cloud (white and smooth, as snow is too), shadow (dark) and trees (green, and rough or dark).

    >>> lawn = np.full((20, 20, 3), (0.35, 0.5, 0.25), np.float32)
    >>> crowns = lawn * np.random.default_rng(0).uniform(0.4, 1.2, (5, 5, 1)).repeat(4, 0).repeat(4, 1)
    >>> [[each.value for each, where in find_cover(rgb, 0.3, has_colour=True).items() if where.mean() > 0.9]
    ...  for rgb in (lawn, crowns, lawn / 4, lawn * 0 + 0.95)]
    [[], ['trees'], ['shadow'], ['cloud']]
    """
    side = int(_COVER_WINDOW_M / pixel_m) | 1
    brightness, greenness, redness = brightness_and_tints(rgb)
    roughness = ndimage.uniform_filter(np.minimum(np.abs(detail(rgb, pixel_m)), _MAX_ROUGHNESS), side)
    is_rough = roughness > _ROUGH
    is_dim = ndimage.uniform_filter(brightness, side) < _DARK_FOLIAGE
    if has_colour:
        trees = (ndimage.uniform_filter(greenness, side) > _GREEN) & (is_rough | is_dim)
    else:
        trees = (roughness > _ROUGH_IN_GREY) & is_dim
    shadow = (brightness < _DARK) & ~(trees & is_rough)
    cloud = (brightness > _BRIGHT) & (redness < _PALE) & (roughness < _SMOOTH)
    return {Reason.CLOUD: cloud, Reason.SHADOW: shadow, Reason.TREES: trees & ~shadow}
