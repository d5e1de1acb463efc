"""What the frozen encoder makes of a block, as it is or turned and recoloured. It waits on disk, to spare memory."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...errors import OutputError
from ...io.grid import Grid
from ...io.raster.imagery import Imagery
from ...methods.network.engine import Engine
from ...methods.network.own import NEUTRAL, network_input
from ...runtime.translation import tr
from ...tiles.window import Window
from .blocks import Block, Lattice
from .decoder import Arrays, Decoder
from .layers import sigmoid
from .model_file import ModelFile

_JITTER_PX = 16
_MAX_LOG_GAIN = 0.15
_MAX_LOG_TINT = 0.06
_MAX_LOG_GAMMA = 0.25
_MAX_LOG_SATURATION = 0.35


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


def turn(array: np.ndarray, way: int) -> np.ndarray:
    """One of the eight ways to lay a square down. Rows and columns are the last two axes.

    >>> [turn(np.array([[1, 2], [3, 4]]), way).tolist() for way in (0, 1, 4)]
    [[[1, 2], [3, 4]], [[2, 4], [1, 3]], [[2, 1], [4, 3]]]
    """
    return np.rot90(array[..., ::-1] if way >= 4 else array, way % 4, (-2, -1))


def recolour(image: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """RGB in 0..1, shaped (3, rows, columns), as on another day."""

    def factor(max_log: float, count: int = 1) -> np.ndarray:
        return np.exp(rng.uniform(-max_log, max_log, (count, 1, 1))).astype(np.float32)

    grey = image.mean(axis=0)
    tint = factor(_MAX_LOG_TINT, 3) if np.ptp(image, axis=0).any() else 1
    coloured = (grey + factor(_MAX_LOG_SATURATION) * (image - grey)) * factor(_MAX_LOG_GAIN) * tint
    return coloured.clip(0, 1) ** factor(_MAX_LOG_GAMMA)


@dataclass(frozen=True, eq=False)
class View:
    """A window around a block. `grid` and `valid` are north up; `features` are of the image turned by `way`."""

    block: Block
    grid: Grid
    pixel_m: float
    valid: np.ndarray
    way: int
    features: Stored
    first: Stored

    def answer(self, decoder: Decoder) -> np.ndarray:
        """The probabilities of building and of edge, shaped (2, rows, columns), turned as the features are."""
        return sigmoid(np.moveaxis(decoder.forward(self.features.read())[0], 2, 0).copy())

    def first_answer(self) -> np.ndarray:
        """As `answer`, by the network that learning starts from."""
        return np.moveaxis(self.first.read()["answer"], 2, 0).copy()


@dataclass(frozen=True, eq=False)
class Viewer:
    """Makes the views of one image at one pixel size. Any number of threads may use it at once."""

    imagery: Imagery
    lattice: Lattice
    model: ModelFile
    engine: Engine
    cache: Cache

    def window(self, block: Block) -> Window:
        """The network's window with the block in its middle."""
        side = self.model.window_px
        left, top = (self.imagery.grid.to_pixels(self.lattice.centre(block.key))[0] - side / 2).round().astype(int)
        return Window(*map(int, (top, left, top + side, left + side)))

    def read(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """The network's input, and which of its pixels hold data."""
        tile = self.imagery.read(window)
        valid = np.zeros(window.shape, bool)
        valid[tile.window.slices_in(window)] = tile.valid
        return network_input(tile, window), valid

    def view(self, block: Block, variant: int = 0) -> View:
        """Variant 0 is the image as it is. Each other one is moved, turned and recoloured in a fixed way of its own."""
        window = self.window(block)
        way = 0
        rng = np.random.default_rng([block.key, variant])
        if variant:
            down, across = rng.integers(-_JITTER_PX, _JITTER_PX + 1, 2).tolist()
            window = window.shifted(down, across)
            way = 1 + (block.key + 3 * variant) % 7
        image, valid = self.read(window)
        if variant:
            image = turn(np.where(valid, recolour(image, rng), np.float32(NEUTRAL)), way)
        names = self.model.decoder.feature_names
        side = self.model.window_px
        tensors = self.engine.tensors(image[None], [*names, self.model.output])
        *features, answer = (np.moveaxis(tensor[0], 0, 2) for tensor in tensors)
        stored = self.cache.store(dict(zip(names, features)), side), self.cache.store({"answer": answer}, side)
        return View(block, self.imagery.grid.part(window), self.imagery.pixel_m, valid, way, *stored)
