"""k-nearest-neighbour classification of objects on their spectrum, texture, shape and position."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...feedback import Feedback
from ...geometry.labelled_points import Samples
from ...runtime.translation import tr
from ...segmentation.markov_objects import Objects, Segmenter
from ...segmentation.roof_evidence import ROOF_BAR, confident_objects, roof_evidence
from ...tiles.tile import Tile
from ..base import Scene
from ..training import SampleWindow, read_around_samples
from .doubt import doubt_of_roofs
from .settings import ObjectClassification

_FEW_SAMPLES = 500
_MAX_SAMPLES = 3000
# Users mark about as many roofs as other things, though most of a scene is not roof.
_BUILDING_PRIOR = 0.35
# Keeps the vote of a sample at distance 0 finite.
_SOFTENING = 0.3


@dataclass(frozen=True, eq=False)
class NearestSamples:
    """Each of the `count` nearest samples votes for its class: with its weight over its squared distance, or, where
    `weights` is None, once. `classes` is per sample, and `is_building` per class."""

    tree: cKDTree
    classes: np.ndarray
    is_building: np.ndarray
    weights: np.ndarray | None
    count: int

    def votes(self, points: np.ndarray) -> np.ndarray:
        """The votes (n, classes) for points shaped (n, features)."""
        # Among thousands of samples an exact search takes most of its time to confirm what it has already found.
        slack = 1 if self.tree.n > _FEW_SAMPLES and self.weights is not None else 0
        distances, nearest = self.tree.query(points, np.arange(min(self.count, self.tree.n)) + 1, eps=slack)
        votes = np.ones(nearest.shape) if self.weights is None else self.weights[nearest] / (distances**2 + _SOFTENING)
        count = len(self.is_building)
        cells = np.arange(len(points))[:, None] * count + self.classes[nearest]
        return np.bincount(cells.ravel(), votes.ravel(), len(points) * count).reshape(-1, count)

    def building_share(self, votes: np.ndarray) -> np.ndarray:
        """Above one half where buildings win: against all the rest, or in a plain vote against the best other class."""
        buildings = votes[:, self.is_building].sum(axis=1)
        others = votes[:, ~self.is_building]
        return buildings / (buildings + (others.max(axis=1) if self.weights is None else others.sum(axis=1)))


class Classified(NamedTuple):
    """A tile's objects, each one's share of the vote that says building, and its votes by class if there were any."""

    objects: Objects
    building: np.ndarray
    votes: np.ndarray | None


@dataclass(frozen=True, eq=False)
class ObjectClassifier:
    """`scale` turns features into the units of `nearest`, which is None if no samples could be found."""

    settings: ObjectClassification
    segmenter: Segmenter
    scale: np.ndarray
    nearest: NearestSamples | None
    doubt: float
    """0 to 1, that the automatic samples of buildings are roofs. The user's are never in doubt."""

    def classify(self, tile: Tile) -> Classified:
        """Segment the tile, measure the objects, and let their nearest samples vote."""
        measured = self.segmenter.describe(self.segmenter.segment(tile), self.settings.features)
        if self.nearest is None:
            return Classified(measured, (roof_evidence(measured) >= ROOF_BAR[1]).astype(float), None)
        votes = self.nearest.votes(_features(measured, self.settings)[0] * self.scale)
        return Classified(measured, self.nearest.building_share(votes), votes)


def fit_classifier(settings: ObjectClassification, scene: Scene, feedback: Feedback) -> ObjectClassifier:
    """Fit the segmentation, then gather the user's samples or choose some."""
    segmenter, segmentations = settings.fit_segmenter(scene, feedback)
    feedback.progress(0.4)
    described = list(scene.map(partial(segmenter.describe, features=settings.features), segmentations))
    features = np.concatenate([_features(each, settings)[0][1:] for each in described])
    area = np.concatenate([each.area_m2[1:] for each in described])
    mean = np.average(features, axis=0, weights=area)
    deviation = np.sqrt(np.average((features - mean) ** 2, axis=0, weights=area))
    _, feature_weights = _features(described[0], settings)
    scale = feature_weights / (deviation + 0.01)
    if settings.samples is not None:
        features, classes = _users_samples(settings, settings.samples, segmenter, scene, feedback.part(0.5, 1))
        is_building = settings.samples.building_classes
        share = is_building[classes].mean()
        weights = np.where(is_building[classes], _BUILDING_PRIOR / share, (1 - _BUILDING_PRIOR) / (1 - share))
        doubt = 0.0
    else:
        roofs, ground = confident_objects(np.concatenate([roof_evidence(each)[1:] for each in described]), area)
        doubt = doubt_of_roofs([each.tile for each in segmentations], described, roofs)
        if min(roofs.sum(), ground.sum()) < settings.neighbours:
            feedback.warn(
                tr("Too few clear roofs to learn from: only the clearest are found. Give SAMPLES to find more.")
            )
            return ObjectClassifier(settings, segmenter, scale, None, doubt)
        feedback.info(
            tr(
                "No samples were given: learning from {roofs} clear roofs and {others} others.",
                roofs=roofs.sum(),
                others=ground.sum(),
            )
        )
        if doubt:
            feedback.warn(
                tr("The clearest roofs of this image look little like buildings. If it shows some, give SAMPLES.")
            )
        features = features[roofs | ground]
        classes = ground[roofs | ground].astype(np.intp)
        is_building = np.array([True, False])
        weights = np.ones(len(features))
    kept = _thin(classes)
    tree = cKDTree(features[kept] * scale)
    kept_weights = None if settings.plain_vote else weights[kept]
    nearest = NearestSamples(tree, classes[kept], is_building, kept_weights, settings.neighbours)
    return ObjectClassifier(settings, segmenter, scale, nearest, doubt)


def _thin(classes: np.ndarray) -> np.ndarray:
    """The indices of a bounded number of samples, some of each class."""
    stride = -(-len(classes) // _MAX_SAMPLES)
    return np.concatenate([np.flatnonzero(classes == each)[::stride] for each in np.unique(classes)])


def _users_samples(
    settings: ObjectClassification, samples: Samples, segmenter: Segmenter, scene: Scene, feedback: Feedback
) -> tuple[np.ndarray, np.ndarray]:
    """The features of the objects under the samples, and their classes: once for each class that an object holds."""

    def under(window: SampleWindow) -> tuple[np.ndarray, np.ndarray]:
        tile, rows, columns, classes = window
        measured = segmenter.describe(segmenter.segment(tile), settings.features)
        count = len(samples.names)
        pairs = count * measured.labels[rows, columns].astype(np.int64) + classes
        labels, classes = np.divmod(np.unique(pairs), count)
        return _features(measured, settings)[0][labels], classes

    features, classes = zip(*scene.map(under, read_around_samples(samples, scene, feedback, halo_px=segmenter.halo_px)))
    return np.concatenate(features), np.concatenate(classes)


def _features(measured: Objects, settings: ObjectClassification) -> tuple[np.ndarray, np.ndarray]:
    """The features (objects, features), and the weight of each once it is standardised."""
    spectrum = [*((channel, 1.0) for channel in measured.colour.T), (measured.spectral_index, 0.7)]
    contrast = measured.outline_edges - measured.inner_edges
    texture = [(measured.texture, 0.5), (measured.inner_edges, 0.5), (contrast, 0.5), (measured.squareness, 0.7)]
    shape = [(np.clip(measured.rectangularity, 0.6, 1), 0.5), (np.log(np.clip(measured.elongation, 2, 5)), 0.3)]
    position = [(measured.square_edges, 1.0), (measured.sprawl, 0.7)]
    likeness = [] if settings.plain_vote else [(roof_evidence(measured), 1.0)]
    values, weights = zip(*spectrum, *texture, *shape, *position, *likeness)
    return np.stack(values, axis=1), np.array(weights)
