"""The built-up areas saliency index, BASI (Shao, Tian & Shen 2014): the self-information of contourlet texture."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import islice

import cv2
import numpy as np
from scipy.ndimage import gaussian_filter1d

from .nonsubsampled import nonsubsampled_contourlet
from .straight_edges import shrink

_DIRECTIONS = (4, 4)
_TEXTURE_PIXEL_M, _CELL_M, _ENERGY_SIGMA_M = 1.0, 4.0, 6.0
_BINS, _MAX_SAMPLES, _ICA_ROUNDS = 64, 20_000, 30
# Energy of about one grey level in 255: differences below it are noise, however rare.
_NOISE = 0.003


def cell_px(pixel_m: float) -> int:
    """The side of the cells that hold texture energy. It divides 16, so all tiles share their cells."""
    return _power_of_two(_CELL_M / pixel_m)


def reach_px(pixel_m: float) -> int:
    """The halo beyond which the image has next to no effect on `texture_energy`."""
    return round(4 * _ENERGY_SIGMA_M / pixel_m) + 2 * cell_px(pixel_m)


def cells_with(mask: np.ndarray, pixel_m: float) -> np.ndarray:
    """Which cells hold a pixel of the mask."""
    cell = cell_px(pixel_m)
    return shrink(np.pad(mask, [(0, -side % cell) for side in mask.shape]).astype(np.float32), cell) > 0


def texture_energy(grey: np.ndarray, pixel_m: float, *, weight: np.ndarray | None = None) -> np.ndarray:
    """Local energy of each non-subsampled contourlet band, shaped (cell rows, cell columns, bands).

    `weight`, 0 to 1 per pixel, is the enhancement: it fades texture that is known not to be built.
    """
    cell, step = cell_px(pixel_m), _power_of_two(_TEXTURE_PIXEL_M / pixel_m)
    padding = [(0, -side % cell) for side in grey.shape]
    fading = 1 if weight is None else shrink(np.pad(weight, padding, mode="edge"), step)
    transform = nonsubsampled_contourlet(shrink(np.pad(grey, padding, mode="edge"), step), directions=_DIRECTIONS)
    bands = islice(transform, sum(_DIRECTIONS))  # Without the low-pass image.
    sigma = _ENERGY_SIGMA_M / (cell * pixel_m)
    return np.dstack([cv2.GaussianBlur(shrink(np.abs(band) * fading, cell // step), (0, 0), sigma) for band in bands])


def cells_to_pixels(cells: np.ndarray, shape: tuple[int, int], pixel_m: float) -> np.ndarray:
    """Interpolate one value per cell back to the pixels of the image."""
    cell = cell_px(pixel_m)
    return cv2.resize(cells, None, fx=cell, fy=cell, interpolation=cv2.INTER_LINEAR)[: shape[0], : shape[1]]


@dataclass(frozen=True, eq=False)
class TextureModel:
    """Independent components of a scene's texture, and the information, -log p, of each one's values."""

    mean: np.ndarray
    unmixing: np.ndarray
    values: np.ndarray
    information: np.ndarray
    minimum: float = 0.0
    maximum: float = 1.0

    def self_information(self, energy: np.ndarray) -> np.ndarray:
        """-log p of energies shaped (..., bands), summed over the independent components."""
        components = np.moveaxis((energy - self.mean) @ self.unmixing, -1, 0)
        return np.sum([np.interp(*each) for each in zip(components, self.values, self.information)], axis=0)

    def basi(self, energy: np.ndarray) -> np.ndarray:
        """Self-information of (..., bands), stretched to 0..1 in the same way over the whole scene."""
        stretched = (self.self_information(energy) - self.minimum) / (self.maximum - self.minimum)
        return np.clip(stretched, 0, 1).astype(np.float32)


def fit_texture(energy: np.ndarray, *, plain_rarity: bool = False) -> TextureModel:
    """Learn from samples shaped (cells, bands).

    Self-information rewards what is rare, which in a city is a field. So unless `plain_rarity`, likelihoods are
    those of the scene with its texture faded by random amounts: calm ground is then common in every scene.
    """
    rng = np.random.default_rng(0)
    energy = energy[:: len(energy) // _MAX_SAMPLES + 1]
    seen = energy[rng.integers(len(energy), size=_MAX_SAMPLES)].astype(np.float64)
    if not plain_rarity:
        seen *= rng.random((len(seen), 1)) ** 2
    seen += rng.normal(0, _NOISE / 3, seen.shape)
    mean = seen.mean(axis=0)
    unmixing = independent_components(seen - mean)
    values, information = [], []
    for component in ((seen - mean) @ unmixing).T:
        counts, edges = np.histogram(component, _BINS)
        likelihood = gaussian_filter1d(counts + 1.0, 1.0)
        values.append((edges[1:] + edges[:-1]) / 2)
        information.append(-np.log(likelihood / likelihood.sum()))
    model = TextureModel(mean, unmixing, np.array(values), np.array(information))
    minimum = float(np.percentile(model.self_information(seen), 1))
    maximum = max(float(np.percentile(model.self_information(energy), 95)), minimum + len(mean))
    return TextureModel(mean, unmixing, model.values, model.information, minimum, maximum)


def independent_components(centred: np.ndarray) -> np.ndarray:
    """The matrix that turns samples (n, bands) into independent sources of variance 1, by symmetric FastICA."""
    variances, axes = np.linalg.eigh(np.cov(centred.T))
    whitening = axes / np.sqrt(variances) @ axes.T
    white, rotation = (centred @ whitening).astype(np.float32), np.eye(len(axes), dtype=np.float32)
    for _ in range(_ICA_ROUNDS):
        bent = np.tanh(white @ rotation)
        left, _, right = np.linalg.svd(white.T @ bent / len(white) - rotation * (1 - bent**2).mean(axis=0))
        rotation = left @ right
    return whitening @ rotation


def _power_of_two(about: float) -> int:
    return 2 ** int(np.clip(np.rint(np.log2(about)), 0, 4))
