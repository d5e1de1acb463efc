"""Windows of the training data with the network's answer for each. They are made once, and kept on disk."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import torch
from numpy.random import Generator
from scipy import ndimage

from ..crops import draw_crop
from ..network import WINDOW_PX, RoofNet, doubled, quick_stages
from ..scenes import IGNORE, Collection, training_collections
from .rows import rows_of_houses

_WINDOWS_IN_A_FILE = 100
_WINDOWS_IN_A_BATCH = 4
_BLUR_PX = 0.7
_GENERATED_SHARE = 0.2
# Labels that tell touching buildings apart are rare, so their scenes are drawn this much more often.
_SEPARATED_GAIN = 1.8
WINDOW = np.dtype(
    [
        ("maps", np.uint8, (6, WINDOW_PX, WINDOW_PX)),
        ("ids", np.uint16, (WINDOW_PX, WINDOW_PX)),
        ("pixel_m", np.float32),
        ("is_complete", bool),
        ("is_separated", bool),
    ]
)
"""`maps` are those of `Evidence` times 255, but with the square roots of the probabilities, to keep faint ones.

`is_complete` says that every building is labelled, and `is_separated` that touching ones have ids of their own.
"""


def _renumbered(ids: np.ndarray) -> np.ndarray:
    """From 1, with an id for each patch, since a crop mirrors its scene at the edges."""
    numbers = np.where(ids == IGNORE, ids, 0).astype(np.uint16)
    count = 0
    for number, place in enumerate(ndimage.find_objects(np.where(ids == IGNORE, 0, ids)), 1):
        if place:
            patches, found = ndimage.label(ids[place] == number)
            numbers[place][patches > 0] = count + patches[patches > 0]
            count += found
    return numbers


def _draw_window(collection: Collection, window: np.void, rng: Generator) -> np.ndarray:
    """Fill in all but the network's answer, and return what the network is shown."""
    image, ids, window["pixel_m"] = draw_crop(collection, WINDOW_PX, rng)
    window["ids"] = _renumbered(ids)
    window["maps"][2:5] = np.rint(255 * image)
    window["maps"][5] = 255
    window["is_complete"] = collection.complete
    window["is_separated"] = collection.separated
    return np.stack([cv2.GaussianBlur(band, (0, 0), _BLUR_PX) for band in image])


def _draw_windows(network: RoofNet, collections: list[Collection], count: int, rng: Generator) -> np.ndarray:
    shares = np.array([collection.share for collection in collections])
    chosen = rng.choice(len(collections), count, p=shares / shares.sum())
    windows = np.zeros(count, WINDOW)
    for first in range(0, count, _WINDOWS_IN_A_BATCH):
        batch = windows[first : first + _WINDOWS_IN_A_BATCH]
        images = [_draw_window(collections[index], window, rng) for index, window in zip(chosen[first:], batch)]
        with torch.no_grad():
            logits = doubled(quick_stages(network, torch.from_numpy(np.stack(images))).logits2)
        batch["maps"][:, :2] = np.rint(255 * logits.sigmoid().sqrt().numpy())
    return windows


def _collections(data: Path, window_count: int) -> list[Collection]:
    real = training_collections(data)
    generated = rows_of_houses(real, share=_GENERATED_SHARE, count=math.ceil(window_count / 12))
    return [generated, *(replace(each, share=each.share * _SEPARATED_GAIN**each.separated) for each in real)]


def prepare_windows(networks: list[RoofNet], data: Path, folder: Path, *, count: int) -> list[np.void]:
    """`count` of the type WINDOW, mapped from the files in `folder`. Those that it lacks are made from the `data`.

    The `networks` take turns, a file each.
    """
    folder.mkdir(parents=True, exist_ok=True)
    for network in networks:
        network.to(memory_format=torch.channels_last).eval()  # type: ignore[call-overload]
    paths = [folder / f"{number}.npy" for number in range(math.ceil(count / _WINDOWS_IN_A_FILE))]
    collections = [] if all(path.exists() for path in paths) else _collections(data, count)
    for number, path in enumerate(paths):
        if not path.exists():
            rng = np.random.default_rng([number, _WINDOWS_IN_A_FILE])
            network = networks[number % len(networks)]
            unfinished = path.with_suffix(".part.npy")
            np.save(unfinished, _draw_windows(network, collections, min(count, _WINDOWS_IN_A_FILE), rng))
            unfinished.replace(path)
            print(f"windows: file {number + 1} of {len(paths)}", flush=True)
    return [window for path in paths for window in np.asarray(np.load(path, mmap_mode="r"))][:count]
