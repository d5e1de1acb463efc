"""Lessons: whole windows of the training data, with what a teacher computes of them.

The teacher costs more than its students, so each lesson is made once, kept on disk, and studied several times.
"""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from rooftrace.core.methods.network.own import NEUTRAL

from .crops import draw_batch
from .looks.copies import as_grey, as_jpeg, with_margins
from .network import WINDOW_PX, RoofNet, Stages, quick_stages
from .scenes import Collection
from .transformer import PATCH_PX

_LESSONS_IN_A_FILE = 48
_LESSONS_IN_A_BATCH = 4
# Coarser and finer than labels are drawn for. FAST also looks for empty land at half the resolution.
_WIDER_SCALES = (0.92, 1.15)


def _taught_batch(teacher: RoofNet, collections: list[Collection], rng: Generator) -> np.ndarray:
    images, targets = draw_batch(collections, _LESSONS_IN_A_BATCH, WINDOW_PX, rng)
    images, targets = with_margins(images, targets, rng)
    with torch.no_grad():
        stages = quick_stages(teacher, torch.from_numpy(images))
    parts = {"image": np.rint(255 * images).astype(np.uint8), "targets": targets.astype(np.uint8)}
    parts |= {name: values.half().numpy() for name, values in zip(Stages._fields, stages)}
    lessons = np.empty(len(images), [(name, part.dtype, part.shape[1:]) for name, part in parts.items()])
    for name, part in parts.items():
        lessons[name] = part
    return lessons


def _write_lessons(path: Path, teacher: RoofNet, collections: list[Collection], rng: Generator) -> None:
    batches = [_taught_batch(teacher, collections, rng) for _ in range(_LESSONS_IN_A_FILE // _LESSONS_IN_A_BATCH)]
    unfinished = path.with_suffix(".part.npy")
    np.save(unfinished, np.concatenate(batches))
    unfinished.replace(path)


def _as_taught(collection: Collection) -> Collection:
    finest_m, coarsest_m = np.multiply(collection.pixel_range_m, _WIDER_SCALES)
    return replace(collection, share=collection.taught_share, pixel_range_m=(finest_m, coarsest_m), has_tricks=False)


def prepare_lessons(teacher: RoofNet, collections: list[Collection], folder: Path, *, count: int) -> list[np.void]:
    """At least `count` lessons, mapped from the files in `folder`. Those that it lacks are made."""
    folder.mkdir(parents=True, exist_ok=True)
    teacher.to(memory_format=torch.channels_last).eval()  # type: ignore[call-overload]
    collections = [_as_taught(collection) for collection in collections]
    paths = [folder / f"{number}.npy" for number in range(math.ceil(count / _LESSONS_IN_A_FILE))]
    for number, path in enumerate(paths):
        if not path.exists():
            _write_lessons(path, teacher, collections, np.random.default_rng([number, _LESSONS_IN_A_FILE]))
            print(f"lessons: file {number + 1} of {len(paths)}", flush=True)
    return [lesson for path in paths for lesson in np.load(path, mmap_mode="r")]


class Excerpts(NamedTuple):
    """Squares of lessons, each part shaped (count, channels, side, side)."""

    images: np.ndarray
    targets: np.ndarray
    has_data: Tensor
    taught: Stages


def _retouched(image: np.ndarray, rng: Generator) -> np.ndarray:
    """A change too slight to alter the teacher's answer, so that a lesson never looks quite the same again."""
    image = as_grey(image, rng) if rng.random() < 0.06 else image
    image = as_jpeg(np.clip(image, 0, 1), rng) if rng.random() < 0.12 else image
    is_in_colour = (image[0] != image[1]).any()
    gains = rng.normal(1, 0.07) * rng.normal(1, 0.02 * is_in_colour, (3, 1, 1))
    return np.clip(gains.astype(np.float32) * image ** np.float32(rng.uniform(0.85, 1.18)), 0, 1)


def _excerpt(lesson: np.void, side_px: int, rng: Generator) -> dict[str, np.ndarray]:
    """The same square of each part of a lesson, turned and mirrored alike."""
    corner_px = PATCH_PX * rng.integers((WINDOW_PX - side_px) // PATCH_PX + 1, size=2)
    turns = int(rng.integers(4))
    direction = rng.choice((-1, 1))
    parts = {}
    for name in ("image", "targets", *Stages._fields):
        stride_px = WINDOW_PX // lesson[name].shape[-1]
        rows, columns = (slice(start // stride_px, (start + side_px) // stride_px) for start in corner_px)
        parts[name] = np.rot90(lesson[name][:, rows, columns], turns, (1, 2))[:, ::direction].astype(
            np.float32, order="C"
        )
    has_data = (parts["image"] != round(255 * NEUTRAL)).any(axis=0, keepdims=True)
    parts["image"] = np.where(has_data, _retouched(parts["image"] / 255, rng), np.float32(NEUTRAL))
    return parts | {"has_data": has_data.astype(np.float32)}


def draw_excerpts(lessons: list[np.void], count: int, side_px: int, rng: Generator) -> Excerpts:
    excerpts = [_excerpt(lessons[index], side_px, rng) for index in rng.integers(len(lessons), size=count)]
    parts = {name: np.stack([excerpt[name] for excerpt in excerpts]) for name in excerpts[0]}
    taught = Stages(*(torch.from_numpy(parts[name]) for name in Stages._fields))
    return Excerpts(parts["image"], parts["targets"], torch.from_numpy(parts["has_data"]), taught)
