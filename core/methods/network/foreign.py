"""Other people's segmentation models, fed as the Deepness plugin feeds them."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ...errors import InputError
from ...feedback import check_task_cancelled
from ...runtime.translation import tr
from ...tiles.tile import RGB, Role, Tile
from .engine import Engine
from .graph.operators import resize

_COARSEST_STRIDE_PX = 32
_MIRRORS = ((), (1,), (2,), (1, 2))


@dataclass(frozen=True)
class Feeding:
    """How a model takes imagery: in batches of `batch_size` windows, each of `window` rows and columns."""

    engine: Engine
    roles: tuple[Role, ...]
    is_photograph: bool
    mean: tuple[float, ...]
    deviation: tuple[float, ...]
    window: tuple[int, int]
    batch_size: int = 1
    takes_bytes: bool = False
    has_bands_last: bool = False

    def prepare(self, tile: Tile) -> np.ndarray:
        """The values that it takes, shaped (bands, rows, columns)."""
        if self.roles == (Role.PAN,):
            bands = [np.mean([tile.raw(role) for role in RGB], axis=0) / 255 if self.is_photograph else tile.grey()]
        else:
            bands = [tile.raw(role) / 255 if self.is_photograph else tile.band(role) for role in self.roles]
        if self.takes_bytes:
            return np.rint(255 * np.stack(bands).clip(0, 1))
        mean = np.array(self.mean, np.float32)[:, None, None]
        deviation = np.array(self.deviation, np.float32)[:, None, None]
        return (np.stack(bands) - mean) / deviation

    def run(self, images: Sequence[np.ndarray]) -> np.ndarray:
        """The raw results for up to a batch of windows, shaped (windows, classes, rows, columns)."""
        check_task_cancelled()
        batch = np.stack([*images, *[images[-1]] * (self.batch_size - len(images))])
        result = self.engine(np.moveaxis(batch, 1, 3) if self.has_bands_last else batch)
        readings = [each for each in self._readings(result) if self._is_map(each)]
        if not readings or not np.isfinite(result).all():
            raise InputError(
                tr(
                    "MODEL turns {rows} x {columns} pixels into an array shaped {shape}, which is no map of "
                    "probabilities. Choose a segmentation model whose output has a value for each pixel.",
                    rows=self.window[0],
                    columns=self.window[1],
                    shape=result.shape,
                )
            )
        maps = min(readings, key=self._distortion)[: len(images)]
        return maps.astype(np.float32) if maps.dtype == np.float16 else maps

    def _readings(self, result: np.ndarray) -> list[np.ndarray]:
        """The ways in which a result may be meant, each shaped (windows, classes, rows, columns)."""
        if result.ndim == 2:
            return [result[None, None]]
        if result.ndim == 3:
            return [result[:, None], *self._readings(result[None])]
        if result.ndim != 4:
            return []
        readings = [result, np.moveaxis(result, 3, 1)]
        return readings[::-1] if self.has_bands_last else readings

    def _is_map(self, reading: np.ndarray) -> bool:
        sides = zip(reading.shape[2:], self.window)
        fits = all(max(given / _COARSEST_STRIDE_PX, 4) <= got <= given for got, given in sides)
        return fits and len(reading) == self.batch_size

    def _distortion(self, reading: np.ndarray) -> float:
        """0 if its sides are the window's, both cut by the same margin or both shrunk by the same factor."""
        got = np.array(reading.shape[2:])
        return min(np.ptp(self.window - got), np.ptp(got / self.window) * max(self.window))


@dataclass(frozen=True)
class ForeignModel:
    """Runs overlapping windows, and keeps each one's result from `margin` pixels in."""

    feeding: Feeding
    margin: int
    building_class: int
    certain: float | None
    """The output that stands for certainty: 0 for a map of class numbers, and None for logits."""
    is_coarser: bool
    """Whether a smaller output shows the whole window, and not just its middle."""
    is_thorough: bool = False
    """Then it sees mirrored views, since nothing says that it knows another scale."""

    @property
    def halo_px(self) -> int:
        return self.margin + 16

    def probabilities(self, tile: Tile) -> np.ndarray:
        image = self.feeding.prepare(tile)
        mirrors = _MIRRORS if self.is_thorough else _MIRRORS[:1]
        return np.mean([np.flip(self.predict(np.flip(image, axes)), axes) for axes in mirrors], axis=0)

    def _enlarged(self, values: np.ndarray) -> np.ndarray:
        sizes = np.array([*values.shape[:-2], *self.feeding.window])
        return resize(values.astype(np.float32), sizes=sizes, mode="linear") if self.is_coarser else values

    def _probability(self, result: np.ndarray) -> np.ndarray:
        if self.certain == 0:
            return self._enlarged(result[0] == self.building_class)
        if self.certain is not None:
            return self._enlarged(np.clip(result[self.building_class] / self.certain, 0, 1))
        others = np.delete(result, self.building_class, axis=0)
        log_odds = result[self.building_class] - (special.logsumexp(others, axis=0) if len(others) else 0)
        return special.expit(self._enlarged(log_odds))

    def predict(self, image: np.ndarray) -> np.ndarray:
        height, width = self.feeding.window
        _, rows, columns = image.shape
        down = height - 2 * self.margin
        across = width - 2 * self.margin
        padding = [(0, 0), (self.margin, self.margin + -rows % down), (self.margin, self.margin + -columns % across)]
        padded = np.pad(image, padding, mode="symmetric")
        whole = np.empty([side - 2 * self.margin for side in padded.shape[1:]], np.float32)
        corners = itertools.product(range(0, rows, down), range(0, columns, across))
        while batch := list(itertools.islice(corners, self.feeding.batch_size)):
            results = self.feeding.run([padded[:, top : top + height, left : left + width] for top, left in batch])
            for (top, left), found in zip(batch, map(self._probability, results)):
                row = (found.shape[0] - down) // 2
                column = (found.shape[1] - across) // 2
                whole[top : top + down, left : left + across] = found[row : row + down, column : column + across]
        return whole[None, :rows, :columns]
