"""Whether an image shows the ground at a site. Only then does the lack of a roof mean that no building stands there."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Callable

import numpy as np

from ....tiles.window import Window
from ..tags import Reason
from .appearance import detail, find_cover, may_be_cloud
from .evidence import PROBABILITY, EvidenceTile
from .outlines import Outline, crop, dilate

CONTEXT_PX = 12
"""How much of a site's surroundings its filters take in."""
NEIGHBOURS_M = 30.0

_RING_PX = 4
_HIDDEN_SHARE = 0.85
_CLOUDED_SHARE = 0.75

_CLEARANCE_M = 3.0
_YARD_M = 6.0
_TYPICAL_DETAIL = 0.04
_TYPICAL_VOTES = 50
_SAMPLE_STEP = 23


def sample_detail(tile: EvidenceTile, rgb: np.ndarray, pixel_m: float) -> np.ndarray:
    """Some values of the detail on the ground near the roofs that the network sees, where the view must be clear."""
    near_roofs = dilate(PROBABILITY[tile.levels] > 0.5, round(_CLEARANCE_M / pixel_m))
    yards = dilate(near_roofs, round(_YARD_M / pixel_m)) & ~near_roofs & tile.seen
    return np.abs(detail(rgb, pixel_m)[yards][::_SAMPLE_STEP])


def usual_detail(samples: Iterable[np.ndarray]) -> float:
    """From what `sample_detail` gave. An image without roofs gets that of typical imagery."""
    return float(np.median(np.concatenate([np.full(_TYPICAL_VOTES, _TYPICAL_DETAIL), *samples])))


def are_neighbours_unseen(site: Outline, stands: Mapping[Outline, bool], pixel_m: float) -> bool:
    """Whether half or more of the other buildings near a site show no roof, or there are none."""
    around = site.window.grown(round(NEIGHBOURS_M / 2 / pixel_m))
    near = [stands[each] for each in stands if each.number != site.number and each.window.intersection(around).size]
    return sum(near) <= len(near) / 2


class Visibility:
    """Of the sites in one window of an image, which is read only if it is needed."""

    def __init__(
        self,
        read_picture: Callable[[Window], np.ndarray],
        window: Window,
        *,
        pixel_m: float,
        has_colour: bool,
        usual_detail: float,
    ) -> None:
        self._read_picture = read_picture
        self._pixel_m = pixel_m
        self._has_colour = has_colour
        self._window = window
        self._usual_detail = usual_detail
        self._rgb: np.ndarray | None = None

    def picture(self, window: Window) -> np.ndarray:
        if self._rgb is None:
            self._rgb = self._read_picture(self._window)
        return crop(self._rgb, self._window, window)

    def cover(self, site: Outline) -> Reason | None:
        """Trees, shadow or white cloud, if too little of the site is free of them."""
        padded = site.padded(CONTEXT_PX)
        shares = {reason: where[padded.mask].mean() for reason, where in self._find_cover(padded.window).items()}
        return max(shares, key=shares.__getitem__) if sum(shares.values()) >= _HIDDEN_SHARE else None

    def is_cloud(self, site: Outline) -> bool:
        """The network may take white cloud for a roof. Unlike a white roof, it goes on beyond the outline."""
        window = site.window.grown(CONTEXT_PX)
        if not may_be_cloud(self.picture(window)):
            return False
        cloud = self._find_cover(window)[Reason.CLOUD]
        return all(each.values_in(cloud, window).mean() >= _CLOUDED_SHARE for each in (site, site.ring(_RING_PX)))

    def is_veiled(self, site: Outline, *, are_neighbours_unseen: bool) -> bool:
        return False

    def _find_cover(self, window: Window) -> dict[Reason, np.ndarray]:
        return find_cover(self.picture(window), self._pixel_m, has_colour=self._has_colour)
