"""k-nearest-neighbour classification of objects on their spectrum, texture, shape and position."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial import cKDTree

from ...feedback import Feedback
from ...geometry.labelled_points import Samples
from ...runtime.translation import tr
from ...segmentation.markov_objects import Objects, Segmentation, Segmenter, fit_segmenter
from ...segmentation.roof_evidence import ROOF_BAR, confident_objects, roof_evidence
from ..base import Scene
from ..training import Located, locate

if TYPE_CHECKING:
    from . import ObjectClassification

_FEW_SAMPLES, _MAX_SAMPLES = 500, 3000
# Users mark about as many roofs as other things, though most of a scene is not roof.
_BUILDING_PRIOR = 0.35
# Keeps the vote of a sample at distance 0 finite.
_SOFTENING = 0.3


@dataclass(frozen=True, eq=False)
class NearestSamples:
    """Each of the `count` nearest samples votes with its weight, over its squared distance."""

    tree: cKDTree
    is_building: np.ndarray
    weights: np.ndarray
    count: int

    def vote(self, points: np.ndarray) -> np.ndarray:
        """The share of the vote that says building, for points shaped (n, features)."""
        # Among thousands of samples an exact search takes most of its time to confirm what it has already found.
        slack = 1 if self.tree.n > _FEW_SAMPLES else 0
        distances, nearest = self.tree.query(points, np.arange(min(self.count, self.tree.n)) + 1, eps=slack)
        votes = self.weights[nearest] / (distances**2 + _SOFTENING)
        return (votes * self.is_building[nearest]).sum(axis=1) / votes.sum(axis=1)


@dataclass(frozen=True, eq=False)
class ObjectClassifier:
    """`scale` turns features into the units of `nearest`, which is None if no samples could be found."""

    settings: ObjectClassification
    segmenter: Segmenter
    scale: np.ndarray
    nearest: NearestSamples | None

    def classify(self, segmentation: Segmentation) -> tuple[Objects, np.ndarray]:
        """The objects, and for each the share of the vote that says building."""
        measured = _describe(self.settings, self.segmenter, segmentation)
        if self.nearest is None:
            return measured, (roof_evidence(measured) >= ROOF_BAR[1]).astype(float)
        return measured, self.nearest.vote(_features(measured)[0] * self.scale)


def fit_classifier(settings: ObjectClassification, scene: Scene, feedback: Feedback) -> ObjectClassifier:
    """Fit the segmentation, then gather the user's samples or choose some."""
    segmenter, segmentations = fit_segmenter(
        scene.sample, feedback, classes=settings.classes, sigma_px=settings.sigma_px, mapped=scene.map
    )
    feedback.progress(0.4)
    described = list(scene.map(partial(_describe, settings, segmenter), segmentations))
    features = np.concatenate([_features(each)[0][1:] for each in described])
    area = np.concatenate([each.area_m2[1:] for each in described])
    deviation = np.sqrt(np.average((features - np.average(features, 0, area)) ** 2, 0, area))
    scale = _features(described[0])[1] / (deviation + 0.01)
    if settings.samples is not None:
        features, is_building = _users_samples(settings, settings.samples, segmenter, scene, feedback.part(0.5, 1))
        share = is_building.mean()
        weights = np.where(is_building, _BUILDING_PRIOR / share, (1 - _BUILDING_PRIOR) / (1 - share))
    else:
        roofs, ground = confident_objects(np.concatenate([roof_evidence(each)[1:] for each in described]), area)
        if min(roofs.sum(), ground.sum()) < settings.neighbours:
            feedback.warn(
                tr("Too few clear roofs to learn from: only the clearest are found. Give SAMPLES to find more.")
            )
            return ObjectClassifier(settings, segmenter, scale, None)
        feedback.info(
            tr(
                "No samples were given: learning from {roofs} clear roofs and {others} others.",
                roofs=roofs.sum(),
                others=ground.sum(),
            )
        )
        features, is_building = features[roofs | ground], roofs[roofs | ground]
        weights = np.ones(len(features))
    kept, weights = _thinned(is_building, weights)
    nearest = NearestSamples(cKDTree(features[kept] * scale), is_building[kept], weights, settings.neighbours)
    return ObjectClassifier(settings, segmenter, scale, nearest)


def _thinned(is_building: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The indices of a bounded number of samples, some of each kind, and their weights."""
    stride = -(-len(is_building) // _MAX_SAMPLES)
    kept = np.concatenate([np.flatnonzero(kind)[::stride] for kind in (is_building, ~is_building)])
    return kept, weights[kept]


def _describe(settings: ObjectClassification, segmenter: Segmenter, segmentation: Segmentation) -> Objects:
    return segmenter.describe(segmentation, k1=settings.k1, k2=settings.k2, literal_hue=settings.literal_hue)


def _users_samples(
    settings: ObjectClassification, samples: Samples, segmenter: Segmenter, scene: Scene, feedback: Feedback
) -> tuple[np.ndarray, np.ndarray]:
    """The features of the objects under the samples, once for each kind of sample that an object holds."""

    def under(located: Located) -> tuple[np.ndarray, np.ndarray]:
        tile, rows, columns, classes = located
        measured = _describe(settings, segmenter, segmenter.segment(tile))
        labels, kinds = np.divmod(np.unique(2 * measured.labels[rows, columns] + samples.building_classes[classes]), 2)
        return _features(measured)[0][labels], kinds == 1

    features, is_building = zip(*scene.map(under, locate(samples, scene, feedback, halo_px=segmenter.halo_px)))
    return np.concatenate(features), np.concatenate(is_building)


def _features(measured: Objects) -> tuple[np.ndarray, np.ndarray]:
    """The features (objects, features), and the weight of each once it is standardised."""
    spectrum = [*((channel, 1.0) for channel in measured.colour.T), (measured.spectral_index, 0.7)]
    contrast = measured.outline_edges - measured.inner_edges
    texture = [(measured.texture, 0.5), (measured.inner_edges, 0.5), (contrast, 0.5), (measured.squareness, 0.7)]
    shape = [(np.clip(measured.rectangularity, 0.6, 1), 0.5), (np.log(np.clip(measured.elongation, 2, 5)), 0.3)]
    position = [(measured.square_edges, 1.0), (measured.sprawl, 0.7)]
    values, weights = zip(*spectrum, *texture, *shape, *position, (roof_evidence(measured), 1.0))
    return np.stack(values, axis=1), np.array(weights)
