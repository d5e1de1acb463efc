"""Labelled scenes to learn from."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import cv2
import numpy as np

from rooftrace.core.errors import InputError

IGNORE = 65535
_UNKNOWN_IN_MASK = 128
_FINEST_M = 0.28
_KEPT_BACK_INTERVAL = 5
_PLACE_PIXELS_M = {
    "aachen": 0.5,
    "dortmund": 0.5,
    "koeln": 0.5,
    "zanzibar": 0.5,
    "svaneti": 0.37,
    "chisinau": 0.25,
    "melbourne": 0.25,
}
_FOLDERS = ("roboflow/aerial", "roboflow/satellite", "hot", "places", "france", "inria", "empty")


@dataclass(frozen=True)
class Scene:
    """An RGB image (rows, columns, 3; uint8) with one id per building (uint16; 0 ground, IGNORE unknown)."""

    image: np.ndarray
    ids: np.ndarray
    pixel_m: float

    @cached_property
    def outline_points(self) -> np.ndarray:
        """(row, column) of a share of the pixels on building outlines."""
        known = np.where(self.ids == IGNORE, 0, self.ids).astype(np.uint16)
        return np.argwhere(cv2.morphologyEx(known, cv2.MORPH_GRADIENT, np.ones((2, 2), np.uint8)))[::7]

    @cached_property
    def colours(self) -> np.ndarray:
        """A fixed sample of the valid pixels, shaped (pixels, 3), to fit the scaling on."""
        valid = self.image[self.ids != IGNORE]
        return valid[np.random.default_rng(0).integers(len(valid), size=1500)]


@dataclass(frozen=True)
class Collection:
    """Scenes of one origin, their share of the crops, and the pixel sizes they are shown at."""

    scenes: list[Scene]
    share: float
    pixel_range_m: tuple[float, float]
    disguised_share: float = 1.0
    """The share of the crops that are made to look like other places and sensors."""
    complete: bool = True
    """Whether every building is labelled."""
    separated: bool = False
    """Whether touching buildings have ids of their own."""
    has_tricks: bool = True
    """Whether decoys and overhanging trees are drawn in. Only the labels know their answer, so lessons have none."""
    taught_share: float = 0.0
    """Its share of a teacher's lessons. These need no labels, so sets that are large or poorly labelled give more."""

    @cached_property
    def chances(self) -> np.ndarray:
        """Scenes rich in outlines teach most, but empty land must be seen too."""
        weights = np.array([(len(scene.outline_points) + 60) ** 0.7 for scene in self.scenes])
        return weights / weights.sum()


def _read(path: Path, flags: int) -> np.ndarray:
    return cv2.imdecode(np.fromfile(path, np.uint8), flags)


def _read_rgb(path: Path) -> np.ndarray:
    return cv2.cvtColor(_read(path, cv2.IMREAD_COLOR), cv2.COLOR_BGR2RGB)


def _averaged_down(scene: Scene) -> Scene:
    """Crops are cut without smoothing, so finer imagery is first averaged as the plugin averages it."""
    if scene.pixel_m > 0.8 * _FINEST_M:
        return scene
    scale = scene.pixel_m / _FINEST_M
    image = cv2.resize(scene.image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    return Scene(image, cv2.resize(scene.ids, image.shape[1::-1], interpolation=cv2.INTER_NEAREST_EXACT), _FINEST_M)


def _masked_scene(path: Path, pixel_m: float) -> Scene:
    image, mask = _read_rgb(path), _read(path.with_suffix(".mask.png"), cv2.IMREAD_GRAYSCALE)
    if path.with_suffix(".ids.png").exists():
        ids = _read(path.with_suffix(".ids.png"), cv2.IMREAD_UNCHANGED).astype(np.uint16)
    else:
        ids = cv2.connectedComponents((mask > _UNKNOWN_IN_MASK).view(np.uint8), connectivity=4)[1].astype(np.uint16)
    padding = cv2.morphologyEx((image.max(axis=2) < 4).astype(np.uint8), cv2.MORPH_OPEN, np.ones((15, 15), np.uint8))
    ids[(padding > 0) | (mask == _UNKNOWN_IN_MASK)] = IGNORE
    return _averaged_down(Scene(image, ids, pixel_m))


def _hot_scene(truth: Path) -> Scene:
    image = _read_rgb(truth.with_name(truth.name.replace(".truth", "")))
    return _averaged_down(Scene(image, _read(truth, cv2.IMREAD_UNCHANGED).astype(np.uint16), 0.14))


def kept_back_empty_tiles(folder: Path) -> list[Path]:
    """The building-free tiles that no network learns from, so that false buildings can be measured on them."""
    return [
        path for part in ("forest", "usa") for path in sorted(folder.glob(f"empty/{part}/*.jpg"))[::_KEPT_BACK_INTERVAL]
    ]


def training_collections(folder: Path) -> list[Collection]:
    """Read the public training data. Shares follow the variety of a set and the quality of its labels, not its size."""
    missing = [part for part in _FOLDERS if not (folder / part).is_dir()]
    if missing:
        raise InputError(f"{folder} lacks {', '.join(missing)}. Give the training data's folder.")
    kept_back = set(kept_back_empty_tiles(folder))

    def masked(part: str, pixel_m: float, prefix: str = "") -> list[Scene]:
        paths = [path for path in sorted((folder / part).glob(f"{prefix}*.jpg")) if path not in kept_back]
        scenes = (_masked_scene(path, _PLACE_PIXELS_M.get(path.stem, pixel_m)) for path in paths)
        return [scene for scene in scenes if (scene.ids != IGNORE).any()]

    drone_scenes = [_hot_scene(path) for path in sorted((folder / "hot").glob("*.truth.tif"))]
    empty_land = masked("empty/usa", 0.3) + masked("empty/forest", 0.2)
    most_like_roofs = masked("empty/usa", 0.3, "tenniscourt") + masked("empty/usa", 0.3, "beach")
    collections = [
        Collection(masked("places", 0.3), 0.28, (0.24, 0.52), taught_share=0.22),
        Collection(masked("roboflow/aerial", 0.3), 0.19, (0.26, 0.54), taught_share=0.19),
        Collection(masked("roboflow/satellite", 0.35), 0.12, (0.28, 0.54), complete=False, taught_share=0.2),
        Collection(drone_scenes, 0.11, (0.22, 0.42), separated=True, taught_share=0.07),
        Collection(masked("france", 0.2), 0.10, (0.25, 0.5), taught_share=0.07),
        Collection(masked("inria", 0.3), 0.10, (0.26, 0.54), taught_share=0.1),
        Collection(masked("accra", 0.3), 0.03, (0.26, 0.5), taught_share=0.03),
        Collection(empty_land, 0.06, (0.24, 0.42), disguised_share=0.7, taught_share=0.09),
        Collection(most_like_roofs, 0.025, (0.24, 0.42), disguised_share=0.5, taught_share=0.03),
        Collection(masked("empty/dubai", 0.5), 0.01, (0.3, 0.5), disguised_share=0.7, taught_share=0.03),
    ]
    return [collection for collection in collections if collection.scenes]
