"""Whether an image shows the ground at a site. Only then does the lack of a roof mean that no building stands there."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Callable

import numpy as np

from ....tiles.window import Window
from ..tags import Reason
from .appearance import brightness_and_tints, detail, edge_support, find_cover, may_be_cloud
from .evidence import PROBABILITY, EvidenceTile
from .outlines import Outline, crop, dilate

CONTEXT_PX = 12
"""How much of a site's surroundings its filters take in."""
NEIGHBOURS_M = 30.0

_RING_PX = 4
# In a wood, up to a tenth of the crowns is smooth enough to pass for ground.
_HIDDEN_SHARE = 0.9
_CLOUDED_SHARE = 0.75

_CLEARANCE_M = 3.0
_YARD_M = 6.0
_TYPICAL_DETAIL = 0.06
_NO_DETAIL = 1e-4
_TYPICAL_VOTES = 50
_SAMPLE_STEP = 23

# Shares of the usual detail. On nine in ten open sites, more than 0.2 is left, and more than 0.65 around them.
_BLANK = 0.06
_FAINT = 0.35
_FAINT_AROUND = 0.5
_HAZY_AROUND = 0.8
_BLANK_SHARE_BEYOND = 0.3
# Tints that smoke and cloud do not reach.
_GREEN_GROUND = 0.06
_BROWN_GROUND = 0.13
_SNOW = 0.75
# On open ground the image changes as much along an outline as across it.
_OUTLINE_SHOWS = 1.7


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


@dataclass(frozen=True, eq=False)
class Visibility:
    """Of the sites in one `window` of an image, which is read only if it is needed."""

    read_picture: Callable[[Window], np.ndarray]
    window: Window
    pixel_m: float
    has_colour: bool
    usual_detail: float

    @cached_property
    def _rgb(self) -> np.ndarray:
        return self.read_picture(self.window)

    def picture(self, window: Window) -> np.ndarray:
        return crop(self._rgb, self.window, window)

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
        return all(each.mean_of(cloud, window) >= _CLOUDED_SHARE for each in (site, site.ring(_RING_PX)))

    def is_veiled(self, site: Outline, *, are_neighbours_unseen: bool) -> bool:
        """Whether the image has lost its detail here: under cloud of any colour, smoke, haze, snow, or a blank patch.

        Open ground is smooth too, so little detail is enough only where the neighbours have vanished with it.
        """
        rim_px = round(_CLEARANCE_M / self.pixel_m)
        padded = site.padded(2 * rim_px + 1)
        picture = self.picture(padded.window)
        share_left = (np.abs(detail(picture, self.pixel_m)) + _NO_DETAIL) / (self.usual_detail + _NO_DETAIL)
        with_rim = dilate(padded.mask, rim_px)
        beyond = dilate(with_rim, rim_px) & ~with_rim
        on_site = np.median(share_left[padded.mask])
        around = np.quantile(share_left[with_rim], 0.75)
        brightness, greenness, redness = (each[padded.mask].mean() for each in brightness_and_tints(picture))
        across, along = edge_support(picture, padded.mask, self.pixel_m)

        is_blank = on_site < _BLANK and np.quantile(share_left[beyond], _BLANK_SHARE_BEYOND) < _BLANK
        is_colourless = greenness < _GREEN_GROUND and redness < _BROWN_GROUND
        is_washed_out = on_site < _FAINT and around < _FAINT_AROUND and is_colourless and are_neighbours_unseen
        is_hazy = on_site < _FAINT and around < _HAZY_AROUND
        is_snowed_in = brightness > _SNOW and are_neighbours_unseen
        shows_through = across > _OUTLINE_SHOWS * along and (is_hazy or is_snowed_in)
        return bool(is_blank or is_washed_out or shows_through)

    def _find_cover(self, window: Window) -> dict[Reason, np.ndarray]:
        return find_cover(self.picture(window), self.pixel_m, has_colour=self.has_colour)
