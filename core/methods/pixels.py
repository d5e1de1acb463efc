"""The per-pixel baseline: maximum-likelihood classification on the bands alone."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial, reduce
from itertools import compress
from typing import ClassVar

import numpy as np

from ..feedback import Feedback
from ..geometry.labelled_points import Samples
from ..runtime.translation import tr
from ..tiles.strips import by_strips
from ..tiles.tile import Tile, some_valid
from .base import Detection, Detector, Fitted, Method, Scene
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
                return Fitted(_find_nothing)
        else:
            found = list(read_around_samples(self.samples, scene, feedback, halo_px=0))
            values = np.concatenate([each.tile.bands()[each.rows, each.columns] for each in found])
            classes = np.concatenate([each.classes for each in found])
            is_building = self.samples.building_classes
        present = np.unique(classes)
        densities = fit_densities(values, classes[:, None] == present, noise=_NOISE)
        return Fitted(partial(_classify, densities, is_building[present]))


def _classify(densities: np.ndarray, is_building: np.ndarray, tile: Tile) -> Detection:
    from ..features.gaussians import log_densities

    def lead_of(bands: np.ndarray) -> np.ndarray:
        """The log likelihood of the best class of buildings, less that of the best other class."""
        likelihood = np.moveaxis(log_densities(bands, densities), 1, 0)
        return np.subtract(*(reduce(np.maximum, compress(likelihood, kind)) for kind in (is_building, ~is_building)))

    # In strips that are the shorter the more classes there are, since samples may have any number.
    parts = min(len(is_building) // _CLASSES_AT_ONCE + 1, tile.shape[0])
    lead = by_strips(lambda strip: np.concatenate(list(map(lead_of, np.array_split(strip.bands(), parts)))), tile)
    return Detection((lead > 0) & tile.valid, (1 + np.tanh(lead / 2)) / 2)


def _find_nothing(tile: Tile) -> Detection:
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
