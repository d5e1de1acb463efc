"""Arrays that wait on disk, so that memory does not grow with what is learned from."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...errors import OutputError
from ...runtime.translation import tr
from ...tiles.window import Window
from .decoder import Arrays


@dataclass(frozen=True)
class Stored:
    """Arrays shaped (rows, columns, channels) that all show one square of `side_px`, each at its own resolution."""

    paths: dict[str, str]
    side_px: int

    def read(self, crop: Window | None = None) -> Arrays:
        """As float32. The edges of `crop` must fall between the pixels of the coarsest array."""
        crop = crop or Window(0, 0, self.side_px, self.side_px)
        arrays = {}
        for name, path in self.paths.items():
            whole = np.load(path, mmap_mode="r")
            top, left, bottom, right = (edge * len(whole) // self.side_px for edge in crop)
            arrays[name] = np.array(whole[top:bottom, left:right], np.float32)
        return arrays


class Cache:
    """Writes files whose names begin with `stem`, and leaves it to the owner of the folder to remove them."""

    def __init__(self, stem: str) -> None:
        self._stem = stem
        self._numbers = itertools.count()

    def store(self, arrays: Mapping[str, np.ndarray], side_px: int) -> Stored:
        """Keep the arrays as float16. Any thread may call this."""
        paths = {name: f"{self._stem}{next(self._numbers)}.npy" for name in arrays}
        try:
            for name, array in arrays.items():
                np.save(paths[name], array.astype(np.float16, order="C"))
        except OSError as error:
            raise OutputError(
                tr(
                    "Cannot write working files beside the model ({cause}). They take about 1 GB at an EFFORT of 1. "
                    "Make room, or write the model to another disk.",
                    cause=error.strerror or error,
                )
            ) from error
        return Stored(paths, side_px)
