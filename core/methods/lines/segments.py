"""The paper's second stage: line segments in the enhanced image."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from ...features.edlines import detect_lines
from ...features.equalisation import grey_levels
from ...feedback import Feedback
from ...tiles.strips import by_strips
from ...tiles.tile import Tile
from ..base import Scene
from .enhancement import Denoiser, fit_table
from .settings import LineFinding

# Enough of a line for it to be fitted and validated as it would be whole.
_LINE_CONTEXT_PX = 64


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
