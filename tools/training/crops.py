"""Random crops that imitate other sensors, seen through the scaling that the plugin uses."""

from __future__ import annotations

import cv2
import numpy as np
from numpy.random import Generator

from rooftrace.core.tiles.scaling import fit_scaling

from .looks.decoys import with_decoys
from .looks.restaging import restage, with_overhanging_trees
from .looks.weather import with_weather
from .scenes import IGNORE, Collection, Scene

_LUMA = np.array([0.3, 0.5, 0.2], np.float32)
_SQUARE3, _SQUARE7 = np.ones((3, 3), np.uint8), np.ones((7, 7), np.uint8)


def _log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _cut(scene: Scene, pixel_m: float, size: int, rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    """A rotated, mirrored and slightly stretched crop, usually near a building."""
    step = pixel_m / scene.pixel_m
    shape = np.array(scene.ids.shape)
    if len(scene.outline_points) and rng.random() < 0.72:
        centre = rng.choice(scene.outline_points) + rng.uniform(-0.35, 0.35, 2) * size * step
    else:
        centre = rng.uniform(0, shape)
    margin = np.minimum(size * step * 0.5, shape / 2)
    centre = np.clip(centre, margin, shape - margin)[::-1]
    angle = rng.uniform(0, 2 * np.pi) if rng.random() < 0.7 else rng.integers(4) * np.pi / 2
    stretch = _log_uniform(rng, 0.9, 1.11)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    linear = turn @ np.diag([stretch * rng.choice([-1, 1]), 1 / stretch]) * step
    matrix = np.column_stack([linear, centre - linear @ np.full(2, (size - 1) / 2)])
    backward, sides, mirror = cv2.WARP_INVERSE_MAP, (size, size), cv2.BORDER_REFLECT
    image = cv2.warpAffine(scene.image, matrix, sides, flags=cv2.INTER_LINEAR | backward, borderMode=mirror)
    ids = cv2.warpAffine(scene.ids, matrix, sides, flags=cv2.INTER_NEAREST | backward, borderMode=mirror)
    return image.astype(np.float32) / 255, ids


def _other_optics(image: np.ndarray, pixel_m: float, rng: Generator) -> np.ndarray:
    """Coarser pixels, blur, sharpening, and the soft colour of pan-sharpened imagery."""
    size, kind = len(image), rng.random()
    if kind < 0.3:
        coarse = max(8, round(size * min(1.0, pixel_m / _log_uniform(rng, 0.45, 1.15))))
        image = cv2.resize(image, (coarse, coarse), interpolation=cv2.INTER_AREA)
        if rng.random() < 0.4:
            # A satellite's optics are softer than its pixels, and its noise is enlarged with them.
            image = cv2.GaussianBlur(image, (0, 0), rng.uniform(0.4, 0.8))
            image += rng.standard_normal((coarse, coarse, 1), np.float32) * np.float32(rng.uniform(0, 0.015))
        image = cv2.resize(image, (size, size), interpolation=cv2.INTER_CUBIC)
    elif kind < 0.55:
        image = cv2.GaussianBlur(image, (0, 0), rng.uniform(0.4, 1.2))
    elif kind < 0.7:
        image = image + np.float32(rng.uniform(0.3, 1.3)) * (image - cv2.GaussianBlur(image, (0, 0), 1.0))
    if rng.random() < 0.2:
        grey = (image @ _LUMA)[..., None]
        image = grey + cv2.GaussianBlur(image - grey, (0, 0), rng.uniform(1, 2.5))
    return np.clip(image, 0, 1)


def _other_sensor(colours: np.ndarray, panchromatic: bool, rng: Generator) -> np.ndarray:
    """Change (pixels, 3) colours: season, saturation, panchromatic response, linear counts and haze."""
    greenness = np.clip(2 * colours[:, 1:2] - colours[:, 0:1] - colours[:, 2:3], 0, 0.25)
    if panchromatic:
        # A panchromatic band reaches into the near infrared, where leaves are bright.
        mixed = colours @ rng.dirichlet((3, 3, 2)).astype(np.float32)
        colours = np.repeat(mixed[:, None] + greenness * np.float32(rng.uniform(0, 1.8)), 3, axis=1)
    else:
        if rng.random() < 0.25:
            colours = colours + greenness * rng.uniform((0, -0.3, -0.2), (0.8, 0.1, 0.2)).astype(np.float32)
        grey = (colours @ _LUMA)[:, None]
        mixing = (np.eye(3) + rng.normal(0, 0.13, (3, 3))) * _log_uniform(rng, 0.55, 1.7)
        colours = grey + (colours - grey) @ mixing.astype(np.float32)
    gamma = rng.uniform(1.4, 2.2) if rng.random() < 0.25 else _log_uniform(rng, 0.75, 1.35)
    colours = np.clip(colours, 0, 1) ** np.float32(gamma)
    return colours + np.float32(rng.uniform(0, 0.4)) if rng.random() < 0.3 else colours


def _scaled(image: np.ndarray, surroundings: np.ndarray, panchromatic: bool, rng: Generator) -> np.ndarray:
    """Pass the crop and a sample of its raster through one sensor, then scale as the plugin would."""
    # The crop has its say in the scaling, or shadows added to it would be clipped to black.
    surroundings = np.vstack([surroundings.astype(np.float32) / 255, image.reshape(-1, 3)[::23]])
    colours = _other_sensor(np.vstack([surroundings, image.reshape(-1, 3)]), panchromatic, rng)
    scaling = fit_scaling(colours[: len(surroundings)].T, visible=range(3))
    crop = colours[len(surroundings) :].reshape(image.shape)
    bands = np.stack([scaling.apply(crop[..., band], band) for band in range(3)])
    bands = bands * _log_uniform(rng, 0.75, 1.25) + rng.normal(0, 0.04)
    if not panchromatic:
        bands = bands * rng.normal(1, 0.04, (3, 1, 1))
    if rng.random() < 0.4:
        bands = bands + rng.normal(0, rng.uniform(0.005, 0.035), image.shape[:2])
    return np.clip(bands, 0, 1).astype(np.float32)


def _targets(ids: np.ndarray, complete: bool) -> np.ndarray:
    """Building, edge, loss weight, and where the labels may have missed a building.

    Walls and gaps between two buildings weigh most.
    """
    known = cv2.erode((ids != IGNORE).astype(np.uint8), _SQUARE3)
    ids = np.where(ids == IGNORE, 0, ids).astype(np.uint16)
    edge = cv2.morphologyEx(ids, cv2.MORPH_GRADIENT, _SQUARE3) > 0
    highest = cv2.dilate(ids, _SQUARE7)
    lowest = cv2.erode(np.where(ids == 0, IGNORE, ids).astype(np.uint16), _SQUARE7)
    between = highest > lowest
    edge |= between & (ids == 0)
    doubtful = (highest == 0) & (not complete)
    return np.stack([ids > 0, edge, known * (1 + 2.0 * between), doubtful]).astype(np.float32)


def draw_crop(collection: Collection, size: int, rng: Generator) -> tuple[np.ndarray, np.ndarray, float]:
    """Return an image (3, size, size), its ids, and the size of its pixels in metres."""
    scene, other = (collection.scenes[i] for i in rng.choice(len(collection.scenes), 2, p=collection.chances))
    pixel_m = _log_uniform(rng, *collection.pixel_range_m)
    image, ids = _cut(scene, pixel_m, size, rng)
    if collection.disguised_share < 1 and rng.random() >= collection.disguised_share:
        return image.transpose(2, 0, 1), ids, pixel_m
    if collection.has_tricks:
        image, ids = with_decoys(image, ids, pixel_m, rng)
        if rng.random() < 0.25:
            image = with_overhanging_trees(image, np.where(ids == IGNORE, 0, ids), pixel_m, rng)
    panchromatic = rng.random() < 0.2
    image = restage(image, np.where(ids == IGNORE, 0, ids), pixel_m, panchromatic, rng)
    # A user's raster is larger than one tile, so its scaling also answers to other ground.
    surroundings = np.vstack([scene.colours, other.colours]) if rng.random() < 0.3 else scene.colours
    image, ids = with_weather(_scaled(_other_optics(image, pixel_m, rng), surroundings, panchromatic, rng), ids, rng)
    return image, ids, pixel_m


def draw_batch(collections: list[Collection], count: int, size: int, rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return images (count, 3, size, size) and their targets (count, 4, size, size)."""
    shares = np.array([collection.share for collection in collections])
    images, targets = [], []
    for index in rng.choice(len(collections), count, p=shares / shares.sum()):
        image, ids, _ = draw_crop(collections[index], size, rng)
        images.append(image)
        targets.append(_targets(ids, collections[index].complete))
    return np.stack(images), np.stack(targets)
