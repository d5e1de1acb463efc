"""One image laid over the working grid of the other."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ....geometry.alignment import overlap_surface
from ....io.ground import reproject
from ....tiles.window import Window
from ..pixels.appearance import detail
from ..pixels.evidence import PROBABILITY, Evidence, EvidenceTile
from ..pixels.outlines import dilate
from .encoding import PatchEncoder

# A shift must raise the correlation to this many standard deviations above that of the other shifts.
_CLEAR_PEAK = 5.5
_PEAK_WIDTH_M = 3.0
_LEAST_REACH_M = 12.0
_STRONG_DETAIL = 0.1


@dataclass(frozen=True, eq=False)
class DatedImage:
    """One of the two images, with what the network has seen in it."""

    name: str
    evidence: Evidence
    encoder: PatchEncoder | None
    usual_detail: float


@dataclass(frozen=True, eq=False)
class Overlay:
    """The `other` image on the grid of `own`, beside which it lies by the rows down and columns right `shift_px`."""

    own: DatedImage
    other: DatedImage
    shift_px: tuple[int, int] = (0, 0)

    def to_other(self, pixels: np.ndarray) -> np.ndarray:
        """Rows and columns of the own grid, shaped (n, 2), on that of the other image."""
        source = self.own.evidence.grid
        target = self.other.evidence.grid
        west, _, east, _ = target.box()
        xy = source.to_map((pixels + self.shift_px)[:, ::-1])
        return target.to_pixels(reproject(xy, source.crs_wkt, target.crs_wkt, near_x=(west + east) / 2))[:, ::-1]

    def read(self, window: Window) -> EvidenceTile:
        """The other image's evidence."""
        needed, matrix, offset = self._placement(window)
        tile = self.other.evidence.read(needed)
        layers = (tile.levels, tile.is_building, tile.is_wall, tile.seen)
        return EvidenceTile(
            window, *(ndimage.affine_transform(each, matrix, offset, window.shape, order=0) for each in layers)
        )

    def read_picture(self, window: Window) -> np.ndarray:
        """The other image's scaled red, green and blue."""
        needed, matrix, offset = self._placement(window)
        bands = np.moveaxis(self.other.evidence.read_picture(needed), 2, 0)
        return np.dstack([ndimage.affine_transform(band, matrix, offset, window.shape, order=1) for band in bands])

    def _placement(self, window: Window) -> tuple[Window, np.ndarray, np.ndarray]:
        """The other's window that is needed, and the map from indices in ours to those in it, which is near affine."""
        height, width = window.shape
        corners = self.to_other(np.array([[0, 0], [height, 0], [0, width], [height, width]]) + window[:2] + 0.5) - 0.5
        needed = Window(*map(math.floor, corners.min(axis=0)), *map(math.ceil, corners.max(axis=0))).grown(2)
        matrix = (corners[1:3] - corners[0]).T / window.shape
        return needed, matrix, corners[0] - needed[:2]

    def agreement(self, tile: Window, *, max_shift_m: float) -> np.ndarray:
        """For each further shift, how well the two images' roofs and details coincide in a tile."""
        evidence = self.own.evidence
        # Wide enough to show what chance gives.
        reach = math.ceil(max(max_shift_m, _LEAST_REACH_M) / evidence.pixel_m)
        around = tile.grown(reach)
        own = _landmarks(evidence.read(tile), evidence.read_picture(tile), evidence.pixel_m)
        others = _landmarks(self.read(around), self.read_picture(around), evidence.pixel_m)
        return np.sum([overlap_surface(mine, theirs, reach) for mine, theirs in zip(own, others)], axis=0)

    def lined_up(self, agreements: Iterable[np.ndarray]) -> Overlay:
        """Moved to where the agreement is highest, if that is no chance."""
        total = np.sum(list(agreements), axis=0)
        if not np.ndim(total):
            return self
        # Roads and rows of houses make ridges, on which a true shift stands as a narrow peak.
        peaks = total - ndimage.gaussian_filter(total, 2 / self.own.evidence.pixel_m)
        is_rest = ~dilate(peaks == peaks.max(), round(_PEAK_WIDTH_M / self.own.evidence.pixel_m))
        if not is_rest.any() or peaks.max() <= _CLEAR_PEAK * peaks[is_rest].std():
            return self
        down, right = np.subtract(np.unravel_index(peaks.argmax(), peaks.shape), len(peaks) // 2).tolist()
        return replace(self, shift_px=(self.shift_px[0] + down, self.shift_px[1] + right))


def _landmarks(tile: EvidenceTile, picture: np.ndarray, pixel_m: float) -> list[np.ndarray]:
    """The edges of roofs, and the image's detail at a bounded strength. Both are 0 on average."""
    roofs = PROBABILITY[tile.levels]
    roof_edges = 2 * (roofs - ndimage.gaussian_filter(roofs, 1.5 / pixel_m))
    details = np.tanh(detail(picture, pixel_m) / _STRONG_DETAIL)
    return [roof_edges * tile.seen, details * tile.seen]
