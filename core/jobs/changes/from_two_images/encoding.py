"""How a site looks to the network's encoder."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from ....io.raster.imagery import Imagery
from ....methods.base import Detector
from ....methods.network.own import network_input
from ....methods.network.windowed import WindowedModel
from ....tiles.window import Window

_TENSOR = "patches16"
_PATCH_PX = 16
_KEPT_CELLS = 64
_SAMPLED_TILES = 9


class PatchEncoder:
    """The encoder's features of an image. They take a pass of their own, so only the cells that are asked for do."""

    def __init__(self, imagery: Imagery, model: WindowedModel, sample: Sequence[Window]) -> None:
        self._imagery = imagery
        self._model = model
        self._cell_features = lru_cache(_KEPT_CELLS)(self._encode)
        self._sample = sample[:_SAMPLED_TILES]

    @classmethod
    def of(cls, imagery: Imagery, detector: Detector, *, sample: Sequence[Window]) -> PatchEncoder | None:
        """None for the small network and for other tools' models, which have no such features.

        `sample` is tiles from all over the part of the image that is compared.
        """
        model = getattr(detector, "model", None)
        return cls(imagery, model, sample) if isinstance(model, WindowedModel) else None

    def describe(self, pixels: np.ndarray) -> np.ndarray:
        """The mean of the features at some pixels, given as rows and columns shaped (n, 2), at unit length.

        What is common to the whole image, such as its sensor and season, is taken out.
        """
        own = self._mean_at(pixels) - self._usual
        return own / max(np.linalg.norm(own), 1e-6)

    @cached_property
    def _usual(self) -> np.ndarray:
        centres = [np.zeros((0, 2))]
        for tile in self._sample:
            valid = self._imagery.read(tile).valid
            centres.append(_PATCH_PX * np.argwhere(valid[::_PATCH_PX, ::_PATCH_PX]) + tile[:2])
        return self._mean_at(np.concatenate(centres))

    def _mean_at(self, pixels: np.ndarray) -> np.ndarray:
        within = np.clip(pixels, 0, np.subtract(self._imagery.bounds.shape, 1)).astype(int)
        patches, counts = np.unique(within // _PATCH_PX, axis=0, return_counts=True)
        cells, places = np.divmod(patches, self._model.step_px // _PATCH_PX)
        features = [self._cell_features(*cell)[row, column] for cell, (row, column) in zip(cells.tolist(), places)]
        return np.asarray(counts @ np.array(features, np.float32) / max(len(pixels), 1))

    def _encode(self, row: int, column: int) -> np.ndarray:
        model = self._model
        cell = Window(0, 0, model.step_px, model.step_px).shifted(row * model.step_px, column * model.step_px)
        window = cell.grown(model.halo_px)
        (features,) = model.engine.tensors(network_input(self._imagery.read(window), window)[None], [_TENSOR])
        rim = model.halo_px // _PATCH_PX
        return np.moveaxis(features[0, :, rim:-rim, rim:-rim], 0, 2).astype(np.float16)
