"""The paper's first two stages: histogram equalisation and edge-preserving smoothing, and then line segments."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from ...features.edlines import detect_lines
from ...features.equalisation import equalisation_table, grey_levels
from ...features.smoothing import NON_LOCAL_REACH_PX, bilateral, bilateral_reach_px, non_local_means
from ...feedback import Feedback, with_progress
from ...tiles.strips import by_strips
from ...tiles.tile import Tile
from ..base import Scene
from .settings import Denoising, LineFinding

# Enough of a line for it to be fitted and validated as it would be whole.
_LINE_CONTEXT_PX = 64


def fit_table(scene: Scene, largest_gain: float, feedback: Feedback) -> np.ndarray:
    """The table that equalises the grey levels of the whole scene."""
    levels = [grey_levels(tile.grey())[tile.valid] for tile in with_progress(scene.sample(32, 128), feedback)]
    return equalisation_table(np.bincount(np.concatenate(levels), minlength=256), largest_gain=largest_gain)


def equalise(table: np.ndarray, tile: Tile) -> np.ndarray:
    """One table serves all bands, so that grey stays grey."""
    levels = np.linspace(0, 1, 256)
    return np.dstack([np.interp(tile.band(role), levels, table / 255).astype(np.float32) for role in tile.roles])


@dataclass(frozen=True)
class Denoiser:
    """An edge-preserving filter, with its sigmas of distance and of grey level."""

    kind: Denoising
    sigma_px: float
    sigma_grey: float

    @property
    def halo_px(self) -> int:
        return bilateral_reach_px(self.sigma_px) + NON_LOCAL_REACH_PX * (self.kind is Denoising.NON_LOCAL_MEANS)

    def smooth(self, levels: np.ndarray, tile: Tile) -> np.ndarray:
        """Grey levels of 0..255 that cover `tile`, as float32."""
        if self.kind is Denoising.NONE:
            return levels.astype(np.float32)
        guide = non_local_means(levels, origin=tile.window[:2]) if self.kind is Denoising.NON_LOCAL_MEANS else None
        return bilateral(levels, sigma_px=self.sigma_px, sigma_grey=self.sigma_grey, guide=guide)

    def apply(self, tile: Tile) -> np.ndarray:
        return np.dstack([np.clip(self.smooth(tile.band(role) * 255, tile) / 255, 0, 1) for role in tile.roles])


@dataclass(frozen=True, eq=False)
class SegmentFinder:
    """Enhancement and EDLines, fitted to a scene. `table` equalises its grey levels."""

    table: np.ndarray
    denoiser: Denoiser
    settings: LineFinding

    @property
    def halo_px(self) -> int:
        return self.denoiser.halo_px + self.settings.shortest_line_px + _LINE_CONTEXT_PX

    def enhance(self, tile: Tile) -> np.ndarray:
        """The equalised and smoothed grey levels, as uint8."""
        equalised = cv2.LUT(grey_levels(by_strips(Tile.grey, tile)), self.table)
        return cv2.convertScaleAbs(self.denoiser.smooth(equalised, tile))

    def find(self, enhanced: np.ndarray, valid: np.ndarray) -> np.ndarray:
        """Rows of (x0, y0, x1, y1) in pixels from the array's corner, all on valid pixels."""
        return detect_lines(
            enhanced,
            valid=valid,
            gradient_threshold=self.settings.gradient_threshold,
            anchor_threshold=self.settings.anchor_threshold,
            shortest_px=self.settings.shortest_line_px,
            false_alarms=self.settings.false_alarms,
        )


def fit_finder(settings: LineFinding, scene: Scene, feedback: Feedback) -> SegmentFinder:
    """Learn the equalisation from the scene."""
    denoiser = Denoiser(settings.denoising, settings.sigma_px, settings.sigma_grey)
    return SegmentFinder(fit_table(scene, settings.largest_gain, feedback), denoiser, settings)
