"""Image objects from the Markov segmentation, and what can be measured of each."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Callable, NamedTuple

import cv2
import numpy as np

from ..features.rectilinearity import edge_field
from ..features.sharpening import smooth_and_sharpen
from ..features.spectral import feature_space, spectral_index
from ..feedback import Feedback, check_task_cancelled
from ..tiles.strips import by_strips
from ..tiles.tile import RGB, Role, Tile, has_colour
from . import MapFunction, objects
from .markov import MarkovModel, Pyramid, decompose, fit_markov
from .markov_defaults import CLASSES, SIGMA_PX
from .patches import patches

_SAMPLE_WINDOWS = 9
_SAMPLE_WINDOW_PX = 320
# Roofs and ground differ less in colour than in brightness, yet colour tells more.
_COLOUR_GAIN = 2
_LONG_M = 45.0
_WALL_M = 1.0
_HOUSE_M = 3.0
_PLOT_M = 4.0


class Objects(NamedTuple):
    """`labels` is per pixel, with 0 for no data. The rest has one row per label."""

    labels: np.ndarray
    area_m2: np.ndarray
    colour: np.ndarray
    """Brightness, then differences between bands."""
    spectral_index: np.ndarray
    """The spectral feature index IF."""
    yellowness: np.ndarray
    """Green against blue: plants and soil absorb blue. NaN for imagery without colour."""
    texture: np.ndarray
    """Mean log magnitude of the finest contourlet coefficients."""
    inner_edges: np.ndarray
    outline_edges: np.ndarray
    """Logarithms of the mean gradient within the object and along its outline."""
    parallelism: np.ndarray
    squareness: np.ndarray
    """How far the edges in and around the object follow one direction, and two at right angles."""
    square_edges: np.ndarray
    """Logarithm of the strength of right-angled edges in the neighbourhood."""
    rectangularity: np.ndarray
    elongation: np.ndarray
    sprawl: np.ndarray
    """The share of the object's class that lies in long, irregular objects: roads, fields and woods."""


@dataclass(frozen=True, eq=False)
class Segmenter:
    """The fitted segmentation. `sprawl` holds one share per class."""

    model: MarkovModel
    sprawl: np.ndarray
    sigma_px: float
    pixel_m: float

    @property
    def halo_px(self) -> int:
        """An object cut off beyond this is long whatever the rest of it is like."""
        return max(int(np.ceil(_LONG_M / self.pixel_m)), 48)

    def classify(self, tile: Tile) -> np.ndarray:
        """The class of each pixel, as uint8 from 0."""
        return self.model.classify(_pyramid(tile, self.sigma_px))

    def segment(self, tile: Tile) -> Segmentation:
        """The classes, and the objects that they form."""
        pyramid = _pyramid(tile, self.sigma_px)
        check_task_cancelled()
        return _segment(tile, pyramid, self.model.classify(pyramid))

    def describe(self, segmentation: Segmentation, features: Callable[[Tile], np.ndarray] = feature_space) -> Objects:
        """Measure every object. `features` gives F1, F2 and F3."""
        tile, pyramid, classes, labels, shapes = segmentation
        rows, columns = tile.shape

        def mean(values: np.ndarray) -> np.ndarray:
            return objects.means(labels, values[:rows, :columns])

        def coarse_mean(values: np.ndarray) -> np.ndarray:
            found = objects.means(coarse_labels, values[: len(coarse_labels), : coarse_labels.shape[1]])
            return np.concatenate([found, np.zeros((len(shapes.area) - len(found), *found.shape[1:]))])

        def blurred(halved: np.ndarray, sigma_m: float) -> np.ndarray:
            # Halving has blurred by one pixel already.
            return cv2.GaussianBlur(halved, (0, 0), np.sqrt(max((sigma_m / tile.pixel_m) ** 2 - 1, 0.01)) / 2)

        def order(vectors: np.ndarray, sigma_m: float) -> np.ndarray:
            length = np.hypot(*coarse_mean(blurred(vectors, sigma_m)).T)
            return length / (coarse_mean(blurred(strength, sigma_m)) + 1e-3)

        check_task_cancelled()
        spectral = mean(by_strips(features, tile))
        green, blue = (mean(by_strips(partial(Tile.band, role=role), tile)) for role in (Role.GREEN, Role.BLUE))
        yellowness = (green - blue) / (green + blue + 0.05) if has_colour(tile.roles) else np.full_like(green, np.nan)
        # Smooth fields are measured at half the resolution, for speed.
        finest = pyramid.levels[-1]
        coarse_labels = labels[::2, ::2].copy()
        gradient, parallel, square = edge_field(by_strips(Tile.grey, tile))
        strength, parallel, square = (cv2.pyrDown(each) for each in (gradient, parallel, square))
        on_outline = cv2.morphologyEx(labels.astype(np.float32), cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)) > 0
        outline_share = mean(on_outline)
        outline_sum = mean(gradient * on_outline)
        # An object that is all outline has no inside to be smoother than it.
        inner = (mean(gradient) - 0.99 * outline_sum) / (1 - 0.99 * outline_share)
        energy = finest.texture.mean(axis=2)
        return Objects(
            labels=labels,
            area_m2=shapes.area * tile.pixel_m**2,
            colour=mean(finest.colour),
            spectral_index=spectral_index(spectral),
            yellowness=yellowness,
            texture=coarse_mean(energy),
            inner_edges=np.log(inner + 0.005),
            outline_edges=np.log(outline_sum / (outline_share + 1e-6) + 0.005),
            parallelism=order(parallel, _WALL_M),
            squareness=order(square, _HOUSE_M),
            square_edges=np.log(coarse_mean(np.hypot(*cv2.split(blurred(square, _PLOT_M)))) + 0.002),
            rectangularity=shapes.rectangularity,
            elongation=shapes.elongation,
            sprawl=coarse_mean(self.sprawl[classes[::2, ::2]]),
        )


class Segmentation(NamedTuple):
    """One tile's classes and objects per pixel, with what they were made from."""

    tile: Tile
    pyramid: Pyramid
    classes: np.ndarray
    labels: np.ndarray
    shapes: objects.ShapeMeasures


def fit_segmenter(
    sample: Callable[[int, int], Iterable[Tile]],
    feedback: Feedback,
    *,
    classes: int = CLASSES,
    sigma_px: float = SIGMA_PX,
    renews_contexts: bool = False,
    mapped: MapFunction = map,
) -> tuple[Segmenter, list[Segmentation]]:
    """Fit to the windows that a scene's `sample` yields, and return their segmentations too."""
    tiles = list(sample(_SAMPLE_WINDOWS, _SAMPLE_WINDOW_PX))
    pyramids = list(mapped(partial(_pyramid, sigma_px=sigma_px), tiles))
    feedback.check_cancelled()
    # Brightness alone tells fewer things apart, and more classes would only slice its gradients.
    count = classes if len(tiles[0].roles) > 1 else classes // 2 + 1
    model, found = fit_markov(pyramids, classes=count, renews_contexts=renews_contexts, mapped=mapped)
    feedback.check_cancelled()
    segmentations = list(mapped(lambda n: _segment(tiles[n], pyramids[n], found[n]), range(len(tiles))))
    pixel_m = tiles[0].pixel_m
    sprawling, total = np.zeros((2, model.clusters.size))
    for tile, _, pixel_classes, labels, shapes in segmentations:
        is_hall = (shapes.rectangularity > 0.85) & (shapes.elongation < 4)
        sprawls = (shapes.length * pixel_m > _LONG_M) & ~is_hall
        sprawling += np.bincount(pixel_classes[tile.valid & sprawls[labels]], minlength=len(total))
        total += np.bincount(pixel_classes[tile.valid], minlength=len(total))
    return Segmenter(model, sprawling / np.maximum(total, 1), sigma_px, pixel_m), segmentations


def _pyramid(tile: Tile, sigma_px: float) -> Pyramid:
    return decompose(smooth_and_sharpen(by_strips(_channels, tile), sigma=sigma_px), tile.valid)


def _channels(tile: Tile) -> np.ndarray:
    channels = [tile.grey()]
    if has_colour(tile.roles):
        red, green, blue = (tile.band(role) for role in RGB)
        channels += [(red - blue) * (_COLOUR_GAIN / 2), (green - (red + blue) / 2) * _COLOUR_GAIN]
    if len(tile.roles) > 1 and (Role.NIR in tile.roles or not has_colour(tile.roles)):
        channels.append(tile.band(Role.NIR) - tile.band(Role.RED))
    return np.atleast_3d(cv2.merge(channels))


def _segment(tile: Tile, pyramid: Pyramid, classes: np.ndarray) -> Segmentation:
    labels = patches(classes, pyramid.levels[-1].colour[: tile.shape[0], : tile.shape[1]], tile.valid)
    return Segmentation(tile, pyramid, classes, labels, objects.measure_shapes(labels))
