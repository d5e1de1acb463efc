"""Labelled scenes to learn from."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import cv2
import numpy as np
from osgeo import gdal

from rooftrace.core.errors import InputError

IGNORE = 65535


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

    @cached_property
    def chances(self) -> np.ndarray:
        """Scenes rich in outlines teach most, but empty land must be seen too."""
        weights = np.array([(len(scene.outline_points) + 60) ** 0.7 for scene in self.scenes])
        return weights / weights.sum()


def _roboflow_scene(path: Path, pixel_m: float) -> Scene:
    image = cv2.cvtColor(cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_COLOR), cv2.COLOR_BGR2RGB)
    mask = cv2.imdecode(np.fromfile(path.with_suffix(".mask.png"), np.uint8), cv2.IMREAD_GRAYSCALE)
    ids = cv2.connectedComponents(mask, connectivity=4)[1].astype(np.uint16)
    padding = cv2.morphologyEx((image.max(axis=2) < 4).astype(np.uint8), cv2.MORPH_OPEN, np.ones((15, 15), np.uint8))
    ids[padding > 0] = IGNORE
    return Scene(image, ids, pixel_m)


def _hot_scene(truth: Path) -> Scene:
    image = gdal.Open(str(truth).replace(".truth", "")).ReadAsArray()[:3].transpose(1, 2, 0)
    ids = gdal.Open(str(truth)).ReadAsArray().astype(np.uint16)
    halved = cv2.resize(np.ascontiguousarray(image), None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    size = halved.shape[1::-1]
    return Scene(halved, cv2.resize(ids, size, interpolation=cv2.INTER_NEAREST_EXACT), 0.28)


def training_collections(folder: Path) -> list[Collection]:
    """Read the public training data: roboflow/aerial, roboflow/satellite and hot."""

    if not all((folder / part).is_dir() for part in ("roboflow/aerial", "roboflow/satellite", "hot")):
        raise InputError(f"{folder} lacks roboflow/aerial, roboflow/satellite or hot. Give the training data's folder.")

    def roboflow(kind: str, pixel_m: float) -> list[Scene]:
        scenes = (_roboflow_scene(path, pixel_m) for path in sorted((folder / "roboflow" / kind).glob("*.jpg")))
        return [scene for scene in scenes if (scene.ids != IGNORE).mean() > 0.1]

    return [
        Collection(roboflow("aerial", 0.3), 0.55, (0.26, 0.56)),
        Collection(roboflow("satellite", 0.35), 0.2, (0.28, 0.58)),
        Collection([_hot_scene(path) for path in sorted((folder / "hot").glob("*.truth.tif"))], 0.25, (0.22, 0.42)),
    ]
