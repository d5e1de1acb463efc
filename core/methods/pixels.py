"""The per-pixel baseline: maximum-likelihood classification on the bands alone."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from itertools import compress
from typing import ClassVar

import numpy as np

from ..feedback import Feedback
from ..geometry.labelled_points import Samples
from ..runtime.translation import tr
from ..tiles.strips import by_strips
from ..tiles.tile import Tile, some_valid
from .base import Detection, Detector, Method, Scene
from .training import read_around_samples

_NOISE = 0.02
_AUTOMATIC_STRIDE = 7
_CLASSES_AT_ONCE = 16


@dataclass(frozen=True)
class Pixels(Method):
    """One Gaussian per class of the samples. With no `samples`, it takes those that the Markov method would."""

    packages: ClassVar[tuple[str, ...]] = ("cv2", "numba")

    samples: Samples | None = None

    def fit(self, scene: Scene, feedback: Feedback) -> Detector:
        from ..features.gaussians import fit_densities

        if self.samples is None:
            values, classes = _automatic_pixels(scene, feedback)
            is_building = np.array([False, True])
            if classes.all() or not classes.any():
                feedback.warn(tr("No clear roofs and ground to learn from, so nothing is found. Give SAMPLES."))
                return _NothingFound()
        else:
            found = list(read_around_samples(self.samples, scene, feedback, halo_px=0))
            values = np.concatenate([each.tile.bands()[each.rows, each.columns] for each in found])
            classes = np.concatenate([each.classes for each in found])
            is_building = self.samples.building_classes
        present = np.unique(classes)
        return _Classifier(fit_densities(values, classes[:, None] == present, noise=_NOISE), is_building[present])


@dataclass(frozen=True, eq=False)
class _Classifier:
    densities: np.ndarray
    is_building: np.ndarray
    halo_px: int = 0

    def apply(self, tile: Tile) -> Detection:
        lead = by_strips(self._lead, tile)
        return Detection((lead > 0) & tile.valid, (1 + np.tanh(lead / 2)) / 2)

    def _lead(self, tile: Tile) -> np.ndarray:
        """The log likelihood of the best class of buildings, less that of the best other class."""
        from ..features.gaussians import log_densities

        bands = tile.bands()
        leads = []
        # In parts, since samples may have any number of classes.
        for part in np.array_split(bands, min(len(self.is_building) // _CLASSES_AT_ONCE + 1, len(bands))):
            likelihood = np.moveaxis(log_densities(part, self.densities), 1, 0)
            best = (reduce(np.maximum, compress(likelihood, kind)) for kind in (self.is_building, ~self.is_building))
            leads.append(np.subtract(*best))
        return np.concatenate(leads)


@dataclass(frozen=True)
class _NothingFound:
    halo_px: int = 0

    def apply(self, tile: Tile) -> Detection:
        return Detection(np.zeros(tile.shape, bool), np.zeros(tile.shape, np.float32))


def _automatic_pixels(scene: Scene, feedback: Feedback) -> tuple[np.ndarray, np.ndarray]:
    """The bands of pixels in confident objects, and 1 for those of roofs."""
    from ..segmentation.markov_objects import Segmentation, fit_segmenter
    from ..segmentation.roof_evidence import confident_objects, roof_evidence

    segmenter, segmentations = fit_segmenter(scene.sample, feedback, mapped=scene.map)

    def some_pixels(each: Segmentation) -> tuple[np.ndarray, np.ndarray]:
        places = some_valid(each.tile.valid, _AUTOMATIC_STRIDE)
        return each.tile.bands()[places], roof_evidence(segmenter.describe(each))[each.labels[places]]

    values, evidence = zip(*scene.map(some_pixels, segmentations))
    roofs, ground = confident_objects(np.concatenate(evidence), np.ones(sum(map(len, evidence))))
    return np.concatenate(values)[roofs | ground], roofs[roofs | ground].astype(np.intp)
