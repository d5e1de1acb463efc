"""Arrays that wait on disk, so that memory does not grow with what is learned from."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...errors import OutputError
from ...runtime.translation import tr
from ...tiles.window import Window
from .decoder import Arrays


@dataclass(frozen=True)
class Stored:
    """Arrays shaped (rows, columns, channels) that all show one square of `side_px`, each at its own resolution."""

    path: Path
    shapes: dict[str, tuple[int, ...]]
    side_px: int

    def read(self, crop: Window | None = None) -> Arrays:
        """As float32. The edges of `crop` must fall between the pixels of the coarsest array."""
        crop = crop or Window(0, 0, self.side_px, self.side_px)
        arrays = {}
        start = 0
        with self.path.open("rb") as file:
            for name, (rows, columns, channels) in self.shapes.items():
                top, left, bottom, right = (edge * rows // self.side_px for edge in crop)
                row_bytes = 2 * columns * channels
                file.seek(start + top * row_bytes)
                strip = np.frombuffer(file.read((bottom - top) * row_bytes), np.float16)
                arrays[name] = strip.reshape(-1, columns, channels)[:, left:right].astype(np.float32)
                start += rows * row_bytes
        return arrays


class Cache:
    """Writes files whose names begin with `stem`, and leaves it to the owner of the folder to remove them."""

    def __init__(self, stem: str) -> None:
        self._stem = stem
        self._numbers = itertools.count()

    def store(self, arrays: Mapping[str, np.ndarray], side_px: int) -> Stored:
        """Keep the arrays as float16. Any thread may call this."""
        path = Path(f"{self._stem}{next(self._numbers)}")
        try:
            with path.open("wb") as file:
                for array in arrays.values():
                    file.write(array.astype(np.float16, order="C").data)
        except OSError as error:
            raise OutputError(
                tr(
                    "Cannot write working files beside the model ({cause}). They take about 1 GB at an EFFORT of 1. "
                    "Make room, or write the model to another disk.",
                    cause=error.strerror,
                )
            ) from error
        return Stored(path, {name: array.shape for name, array in arrays.items()}, side_px)
