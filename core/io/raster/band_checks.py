"""Whether the pixels speak against the order that the bands were taken to have."""

from __future__ import annotations

import numpy as np

from ...feedback import Feedback
from ...runtime.translation import tr
from ...tiles.tile import RGB, Role, has_colour
from .bands import BandLayout, describe

_MIN_PIXELS = 1000


def warn_of_band_order(samples: np.ndarray, layout: BandLayout, feedback: Feedback) -> None:
    """`samples` are valid pixels (bands, pixels) in the order of the layout's roles. Only a clear sign is reported."""
    if not has_colour(layout.roles) or samples.shape[1] < _MIN_PIXELS or samples.min() < 0:
        return
    red, green, blue = (samples[layout.roles.index(role)] for role in RGB)
    roles = dict(zip(layout.roles, layout.numbers))
    first, second, third = (roles[role] for role in RGB)
    if _has_red_plants(red, green, blue):
        # A fourth band beside infrared, red and green is blue.
        rest = {Role.BLUE: roles[Role.NIR]} if len(roles) == 4 and Role.NIR in roles else {}
        problem = tr("Vegetation is red in this image, as in colour infrared, but it is read as true colour.")
        roles = {Role.NIR: first, Role.RED: second, Role.GREEN: third, **rest}
    elif _has_warm_shadows(red, green, blue):
        problem = tr("Shadows are reddish and sunlit ground is bluish, as if red and blue were swapped.")
        roles.update({Role.RED: third, Role.BLUE: first})
    else:
        return
    remedy = tr("If that is so, set BANDS to {bands}.", bands=describe(roles).replace(" ", ""))
    feedback.warn(f"{problem} {remedy}")


def _has_red_plants(red: np.ndarray, green: np.ndarray, blue: np.ndarray) -> bool:
    """In infrared, red, green, plants are crimson and little is green. In true colour, tiles and soil are orange."""
    total = red + green + blue
    is_lit = total > np.percentile(total, 10)
    crimson = np.mean(is_lit & (red > 1.25 * np.maximum(green, blue)) & (blue >= 0.98 * green))
    greenish = np.mean(is_lit & (green > 1.08 * np.maximum(red, blue)))
    return bool(crimson > 0.02 and greenish < crimson / (1 if crimson > 0.15 else 4))


def _has_warm_shadows(red: np.ndarray, green: np.ndarray, blue: np.ndarray) -> bool:
    """Shadows are lit by the blue sky."""
    total = red + green + blue
    warmth = (red - blue) / np.maximum(total, 1e-9)
    dark, middle = np.percentile(total, (15, 50))
    shaded = np.median(warmth[total <= dark])
    lit = np.median(warmth[total >= middle])
    return bool(lit < -0.015 and shaded > lit + 0.03)
