"""Generated rows of houses, whose party walls are exact: real roofs, laid wall to wall on real ground."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np
from numpy.random import Generator
from scipy import ndimage

from ..scenes import IGNORE, Collection, Scene

_PIXEL_M = 0.28
_SIDE_PX = 448
_ROOF_SIDES_M = (4.0, 28.0)
_ROOFS_OF_A_SCENE = 60
_MIN_FULLNESS = 0.72
_PLAIN_FULLNESS = 0.88


class _Roof(NamedTuple):
    """Upright, with its longer side along the rows. `colours` is shaped (rows, columns, 3)."""

    colours: np.ndarray
    mask: np.ndarray

    def resized(self, width_m: float, depth_m: float) -> _Roof:
        sides = (round(width_m / _PIXEL_M), round(depth_m / _PIXEL_M))
        mask = cv2.resize(self.mask.astype(np.float32), sides) > 0.5
        return _Roof(cv2.resize(self.colours, sides, interpolation=cv2.INTER_CUBIC), mask)

    def turned(self, quarters: int) -> _Roof:
        return _Roof(*(np.ascontiguousarray(np.rot90(each, quarters)) for each in self))


def _cut_out(scene: Scene, number: int, place: tuple[slice, slice]) -> _Roof | None:
    """None for a building of an unusual size or shape, which may well be several."""
    corner = (place[1].start, place[0].start)
    points = cv2.findNonZero((scene.ids[place] == number).view(np.uint8)) + corner
    centre, sides, degrees = cv2.minAreaRect(points.astype(np.float32))
    if not _ROOF_SIDES_M[0] < min(sides) * scene.pixel_m <= max(sides) * scene.pixel_m < _ROOF_SIDES_M[1]:
        return None
    scale = scene.pixel_m / _PIXEL_M
    size = np.rint(np.multiply(sides, scale)).astype(int)
    matrix = cv2.getRotationMatrix2D(centre, degrees, scale)
    matrix[:, 2] += (size - 1) / 2 - centre
    colours = cv2.warpAffine(scene.image, matrix, size.tolist(), flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)
    mask = cv2.warpAffine(scene.ids, matrix, size.tolist(), flags=cv2.INTER_NEAREST) == number
    roof = _Roof(colours.astype(np.float32), mask).turned(int(size[1] > size[0]))
    return roof if mask.mean() > _MIN_FULLNESS else None


def _roofs_of(scene: Scene, rng: Generator) -> list[_Roof]:
    places = ndimage.find_objects(np.where(scene.ids == IGNORE, 0, scene.ids))
    chosen = rng.permutation(len(places))[: _ROOFS_OF_A_SCENE * scene.ids.size // 1000**2 + 3]
    return [roof for index in chosen if places[index] and (roof := _cut_out(scene, index + 1, places[index]))]


def _terrace(roofs: list[_Roof], rng: Generator) -> Iterator[tuple[_Roof, int]]:
    """Like houses under one ridge, each with its own weathering, and how far each is set back."""
    model = max((roofs[index] for index in rng.integers(len(roofs), size=4)), key=lambda roof: roof.mask.mean())
    model = model.turned(int(rng.choice(4, p=(0.38, 0.12, 0.38, 0.12))))
    width_m = rng.uniform(4.5, 11)
    depth_m = rng.uniform(7, 16)
    unevenness = rng.choice((0.02, 0.25))
    weathering = rng.uniform(0.02, 0.2)
    wall_tone = rng.choice((1, 1, rng.uniform(0.55, 1.4)))
    for _ in range(rng.integers(2, 8)):
        # Without the model's own ends, which would show where each house stops.
        first, last = (rng.uniform((0.05, 0.6), (0.4, 0.95)) * model.mask.shape[1]).astype(int)
        colours = model.colours[:, first:last] * rng.lognormal(0, weathering) * rng.normal(1, weathering / 5, 3)
        house = _Roof(colours.astype(np.float32), np.ones(colours.shape[:2], bool))
        house = house.resized(width_m * rng.lognormal(0, unevenness), depth_m * rng.lognormal(0, unevenness / 2))
        house.colours[:, 0] *= wall_tone
        yield house, int(rng.choice((0, 0, 0, 2, 5)))


def _settlement(roofs: list[_Roof], rng: Generator) -> Iterator[tuple[_Roof, int]]:
    """Unlike houses of about one size, and how far each is set back."""
    usual_m = rng.uniform(5.5, 14)
    for index in rng.integers(len(roofs), size=rng.integers(2, 9)):
        roof = roofs[index].turned(int(rng.integers(4)))
        if roof.mask.mean() > _PLAIN_FULLNESS:
            roof = roof._replace(mask=np.ones_like(roof.mask))
        scale = usual_m * rng.lognormal(0, 0.22) / np.sqrt(roof.mask.size)
        yield roof.resized(*np.multiply(roof.mask.shape[::-1], scale)), int(rng.integers(7))


def _build(image: np.ndarray, ids: np.ndarray, house: _Roof, corner: tuple[int, int], shadow_px: np.ndarray) -> None:
    """Draw a house with its top left `corner` at a row and a column. Its shadow is shorter on other roofs."""
    mask = np.zeros(ids.shape, np.uint8)
    place = tuple(slice(start, start + side) for start, side in zip(corner, house.mask.shape))
    mask[place] = house.mask
    near = tuple(slice(max(each.start - 16, 0), each.stop + 16) for each in place)
    shaded = np.zeros(mask[near].shape, bool)
    for share in (0.2, 0.4, 0.6, 0.8, 1):
        cast = np.roll(mask[near], np.rint(share * shadow_px).astype(int), (0, 1)) > 0
        shaded |= cast & ((ids[near] == 0) | (share < 0.3))
    image[near] *= 1 - 0.5 * cv2.GaussianBlur(shaded.astype(np.float32), (0, 0), 0.7)[..., None]
    image[place][house.mask] = house.colours[house.mask]
    ids[place][house.mask] = ids[ids != IGNORE].max(initial=0) + 1


def _built_over(ground: Scene, roofs: list[_Roof], rng: Generator) -> Scene:
    corner = rng.uniform(0, np.maximum(np.subtract(ground.ids.shape, _SIDE_PX * _PIXEL_M / ground.pixel_m), 1))
    matrix = np.column_stack([np.eye(2), -corner[::-1]]) * ground.pixel_m / _PIXEL_M
    image, old_ids = (
        cv2.warpAffine(values, matrix, (_SIDE_PX, _SIDE_PX), flags=flags, borderMode=cv2.BORDER_REFLECT)
        for values, flags in ((ground.image, cv2.INTER_LINEAR), (ground.ids, cv2.INTER_NEAREST))
    )
    image = image.astype(np.float32)
    ids = np.zeros_like(old_ids)
    shadow_px = rng.uniform(-9, 9, 2)
    top = int(rng.integers(30))
    while top < _SIDE_PX:
        left = int(rng.integers(40))
        depths = [20]
        while left < _SIDE_PX:
            is_terrace = rng.random() < 0.45
            for house, setback in (_terrace if is_terrace else _settlement)(roofs, rng):
                depth, width = house.mask.shape
                if max(top + setback + depth, left + width) <= _SIDE_PX:
                    _build(image, ids, house, (top + setback, left), shadow_px * rng.uniform(0.3, 1.3))
                    depths.append(depth)
                left += width + (0 if is_terrace else int(rng.choice((-1, 0, 0, 1, 3))))
            left += int(rng.integers(5, 70))
        # Some rows stand back to back.
        top += int(np.percentile(depths, 85)) + int(rng.choice((0, rng.integers(15, 60))))
    # What is left of the real buildings may be any scrap.
    ids[(ids == 0) & (old_ids > 0)] = IGNORE
    image = cv2.GaussianBlur(image, (0, 0), rng.uniform(0.45, 0.75))
    return Scene(np.clip(image, 0, 255).astype(np.uint8), ids, _PIXEL_M)


def rows_of_houses(real: list[Collection], *, share: float, count: int) -> Collection:
    """Always the same scenes for the same real ones. The roofs of one scene come from one collection."""
    rng = np.random.default_rng(0)
    complete = [collection for collection in real if collection.complete]
    roofs = [[roof for scene in collection.scenes for roof in _roofs_of(scene, rng)] for collection in complete]
    chances = np.array([collection.share * bool(own) for collection, own in zip(complete, roofs)])
    grounds = [scene for collection in complete for scene in collection.scenes if (scene.ids == 0).mean() > 0.8]
    scenes = [
        _built_over(grounds[rng.integers(len(grounds))], roofs[index], rng)
        for index in rng.choice(len(roofs), count, p=chances / chances.sum())
    ]
    return Collection(scenes, share, (0.25, 0.45), separated=True)
