"""WJSEG: JSEG over the scales of a wavelet pyramid, each scale's regions constraining those of the next finer one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np
from scipy.cluster.vq import kmeans

from ..feedback import check_task_cancelled
from ..tiles.tile import some_valid
from . import MapFunction
from .clustering import nearest_centres
from .jseg import ANY_ZONE, grow, j_image, label_connected
from .merging import merge_regions

_CLASSES = 12
_MAX_COLOUR_SAMPLES = 4000
# Hue parts a roof from the ground more surely than brightness, which also changes from one slope to the next.
_TINT_WEIGHT = 3.5
# The square root spreads dark tones, so that an edge counts alike on dark and light roofs. The offset spares noise.
_TONE_OFFSET = 0.05
# Colours are scaled so that one step in ten, over two pixels, is this strong. Plain scenes are lifted only so far.
_STRONG_STEP = 0.2
_FAINTEST_STRONG_STEP = 0.08
_WINDOW_RADIUS_PX = 2
_SEED_DEVIATIONS = (-0.6, -0.4, -0.2, 0.0, 0.2, 0.4)
_MIN_SEED_PX = 6
_MIN_SECONDARY_SEED_PX = 8
_FIRST_GROWTH_LIMIT = 0.1
_SMALL_REGION_PX = 60


@dataclass(frozen=True, eq=False)
class Wjseg:
    """What is learnt of a whole scene, so that all its tiles are segmented alike."""

    fusion: np.ndarray
    """From the bands' tones to brightness and two tints, shaped (3, bands)."""
    palette: np.ndarray
    seed_limits: tuple[float, ...]
    """The highest J of a seed at each scale, the finest first."""
    grows_to_the_end: bool = False
    """Whether regions grow until no pixel changes, and not for three sweeps only."""

    def fuse(self, bands: np.ndarray) -> np.ndarray:
        """Bands in 0..1, shaped (rows, columns, bands), as float32 colours (rows, columns, 3)."""
        return _fused(bands, self.fusion)

    @property
    def white(self) -> float:
        """The fused brightness of white. That of black is 0."""
        return float(self.fusion[0].sum() * (np.sqrt(1 + _TONE_OFFSET) - np.sqrt(_TONE_OFFSET)))

    def segment(self, colours: np.ndarray, valid: np.ndarray, *, merge_threshold: float) -> np.ndarray:
        """Connected objects numbered from 1, as int32, and 0 where not `valid`. A threshold of 0 merges nothing."""
        pyramid = haar_pyramid(colours, len(self.seed_limits))
        labels = None
        for scale in reversed(range(len(pyramid))):
            check_task_cancelled()
            shape = pyramid[scale].shape[:2]
            zones = np.ones(shape, np.int32) if labels is None else zones_from(labels, shape)
            labels = self._regions(pyramid[scale], zones, self.seed_limits[scale], valid if scale == 0 else None)
        check_task_cancelled()
        return merge_similar(np.asarray(labels), colours, threshold=merge_threshold)

    def _regions(self, image: np.ndarray, zones: np.ndarray, limit: float, valid: np.ndarray | None) -> np.ndarray:
        classes = nearest_centres(image, self.palette)
        plain = j_image(classes, radius=_WINDOW_RADIUS_PX) <= limit
        labels = label_connected(zones * (plain if valid is None else plain & valid), min_px=_MIN_SEED_PX)
        if valid is not None:
            labels[~valid] = -1
        labels = grow(labels, image, zones=zones, limit=_FIRST_GROWTH_LIMIT, to_the_end=self.grows_to_the_end)
        # What was too narrow for a seed, and is unlike those around it, gets one now. The coarse boundaries give way.
        check_task_cancelled()
        seeds = _seeded(labels, classes + np.uint8(1), _MIN_SECONDARY_SEED_PX)
        labels = grow(seeds, image, to_the_end=self.grows_to_the_end)
        # A path that was overtaken half way can leave a region in two parts; and what no seed reached is a region too.
        return label_connected(labels + 1)


def fit_wjseg(
    images: Sequence[np.ndarray], valids: Sequence[np.ndarray], *, scales: int, mapped: MapFunction = map
) -> Wjseg:
    """Learn from sample windows: bands in 0..1 shaped (rows, columns, bands), with at least one valid pixel in all."""
    stride = -(-sum(map(np.count_nonzero, valids)) // _MAX_COLOUR_SAMPLES) | 1
    pixels = np.concatenate([image[some_valid(valid, stride)] for image, valid in zip(images, valids)])
    fusion = band_fusion(np.sqrt(pixels + _TONE_OFFSET))
    colours = list(mapped(partial(_fused, fusion=fusion), images))
    steps = np.concatenate(
        [(image[::4, 2:] - image[::4, :-2])[valid[::4, 1:-1]] for image, valid in zip(colours, valids)]
    )
    strong = np.percentile(np.linalg.norm(steps, axis=1), 90) if len(steps) else _STRONG_STEP
    gain = np.float32(_STRONG_STEP / max(strong, _FAINTEST_STRONG_STEP))
    points = _fused(pixels[None], fusion * gain)[0]
    by_brightness = points[np.argsort(points[:, 0], kind="stable")]
    palette = kmeans(points, by_brightness[np.linspace(0, len(points) - 1, _CLASSES).astype(int)], thresh=1e-4)[0]
    pyramids = list(mapped(lambda image: haar_pyramid(image * gain, scales), colours))

    def limit(scale: int) -> float:
        classes = (nearest_centres(pyramid[scale], palette) for pyramid in pyramids)
        js = list(mapped(partial(j_image, radius=_WINDOW_RADIUS_PX), classes))
        return seed_limit(js, [valid[:: 2**scale, :: 2**scale] for valid in valids], mapped)

    return Wjseg(fusion * gain, palette, tuple(map(limit, range(scales))))


def band_fusion(pixels: np.ndarray) -> np.ndarray:
    """The (3, bands) matrix that gives the mean of the bands, and the two principal components of what it leaves."""
    count = pixels.shape[1]
    tints = pixels.astype(np.float64) - pixels.mean(axis=1, keepdims=True)
    tints -= tints.mean(axis=0)
    # Subtracting a constant from every entry puts brightness last, even where the tints do not vary.
    axes = np.linalg.eigh(tints.T @ tints - 1)[1].T[:0:-1][:2]
    fusion = np.zeros((3, count), np.float32)
    fusion[0] = 1 / count
    fusion[1 : 1 + len(axes)] = axes * _TINT_WEIGHT / np.sqrt(count)
    return fusion


def seed_limit(j_images: Sequence[np.ndarray], valids: Sequence[np.ndarray], mapped: MapFunction = map) -> float:
    """JSEG's rule: the mean of J plus that multiple of its deviation which gives the most seeds."""
    values = np.concatenate([j[valid] for j, valid in zip(j_images, valids)])
    mean, deviation = (float(values.mean()), float(values.std())) if len(values) else (0.0, 0.0)

    def seeds(limit: float) -> int:
        masks = ((j <= limit) & valid for j, valid in zip(j_images, valids))
        return sum(int(label_connected(mask, min_px=_MIN_SEED_PX).max()) for mask in masks)

    limits = [mean + multiple * deviation for multiple in _SEED_DEVIATIONS]
    return limits[np.argmax(list(mapped(seeds, limits)))]


def haar_pyramid(image: np.ndarray, scales: int) -> list[np.ndarray]:
    """The image and its Haar wavelet approximations, each half as fine as the one before."""
    pyramid = [image]
    for _ in range(scales - 1):
        rows, columns = pyramid[-1].shape[:2]
        even = pyramid[-1]
        if rows % 2 or columns % 2:
            even = cv2.copyMakeBorder(even, 0, rows % 2, 0, columns % 2, cv2.BORDER_REPLICATE)
        pyramid.append(cv2.resize(even, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA))
    return pyramid


def zones_from(coarse: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The regions of the next coarser scale on a grid of `shape`, their boundaries left open for correction."""
    zones = coarse.repeat(2, axis=1).repeat(2, axis=0)[: shape[0], : shape[1]]
    return np.where(on_boundary(zones), np.int32(ANY_ZONE), zones)


def merge_similar(labels: np.ndarray, colours: np.ndarray, *, threshold: float) -> np.ndarray:
    """WJSEG's last step, on fused `colours`."""
    return merge_regions(labels, colours, threshold=threshold, small_px=_SMALL_REGION_PX)


def on_boundary(labels: np.ndarray) -> np.ndarray:
    """The pixels that share an edge with another label."""
    boundary = np.zeros(labels.shape, bool)
    across = labels[:, 1:] != labels[:, :-1]
    down = labels[1:] != labels[:-1]
    boundary[:, 1:] = across
    boundary[:, :-1] |= across
    boundary[1:] |= down
    boundary[:-1] |= down
    return boundary


def _fused(bands: np.ndarray, fusion: np.ndarray) -> np.ndarray:
    tones = np.add(bands, _TONE_OFFSET, dtype=np.float32, order="C")
    np.sqrt(tones, out=tones)
    tones -= np.float32(np.sqrt(_TONE_OFFSET))
    return cv2.transform(tones, fusion)


def _seeded(labels: np.ndarray, classes: np.ndarray, min_px: int) -> np.ndarray:
    """`labels` with a new one for each large enough patch of one class among its free pixels."""
    patches = label_connected(classes * (labels == 0), min_px=min_px)
    np.add(patches, max(labels.max(), 0), out=patches, where=patches > 0)
    return np.add(patches, labels, out=patches)
