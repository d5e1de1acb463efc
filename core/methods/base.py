"""What a method is: its settings, `fit` and `apply`. It knows nothing of files, tiling or QGIS.

A module that declares settings must import with numpy alone, so that the plugin loads without its other
packages. It imports those inside `fit`, or keeps the work in a module that `fit` imports.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Callable, ClassVar, Generic, Protocol, TypeVar

import numpy as np

from ..feedback import Feedback, with_progress
from ..settings.fields import Settings
from ..tiles.tile import Role, Tile
from ..tiles.window import Window

ALIGNMENT_PX = 16
"""Every tile that a method is given starts at a multiple of this."""

Result = TypeVar("Result")


class Scene(Protocol):
    """The whole raster on the working grid, whatever extent was asked for."""

    roles: tuple[Role, ...]
    pixel_m: float
    bounds: Window
    is_photograph: bool
    """Whether the file's values are finished 8-bit colours, and the user has given no other range."""

    def sample(self, count: int, size_px: int) -> Iterator[Tile]:
        """One to `count` windows that hold valid pixels: always the same ones, spread over the raster.

        They do not overlap, are at most `size_px` on a side, and start at multiples of it.
        """

    def read(self, window: Window) -> Tile:
        """The part of `window` that lies within `bounds`."""

    def map(self, function: Callable[[Any], Result], items: Iterable[Any]) -> Iterator[Result]:
        """Yield `function(item)` in order, worked out on the run's threads."""

    def to_pixels(self, xy: np.ndarray, crs_wkt: str) -> np.ndarray:
        """Map coordinates (n, 2) in any CRS to (x, y) in working pixels from the top left corner."""


def sampled_values(scene: Scene, measure: Callable[[Tile], np.ndarray], feedback: Feedback) -> np.ndarray:
    """A per-pixel measure, shaped (..., rows, columns), at up to a million valid pixels: shaped (..., pixels)."""

    def at_valid(tile: Tile) -> np.ndarray:
        # Indexing by the mask would interleave the bands, which slows all that is done with them.
        whole = measure(tile)
        return whole.reshape(*whole.shape[:-2], -1).compress(tile.valid.ravel(), axis=-1)

    # On windows this small, threads would only pass the interpreter's lock to and fro.
    tiles = with_progress(scene.sample(64, 128), feedback)
    return np.concatenate(list(map(at_valid, tiles)), axis=-1)


@dataclass(frozen=True, eq=False)
class Detection:
    """Buildings in one tile, halo included.

    `ids` is an integer (or boolean) array: 0 is ground, and touching buildings differ. Separate patches may
    share an id. `score` is float32 in 0..1; its mean over a building gives that building's confidence.
    `outlines` may give an id its exact shape, in place of tracing: open rings (outer first) of (x, y) in
    pixels from the tile's top left corner, so that a pixel's centre lies at (column + 0.5, row + 0.5).
    """

    ids: np.ndarray
    score: np.ndarray
    outlines: Mapping[int, list[np.ndarray]] = field(default_factory=dict)


class Detector(Protocol):
    """A fitted method: small, immutable, picklable, and safe to apply on several threads at once.

    It may also have `confidence(measures)`, which turns the `Measures` of finished buildings into their confidence,
    and `tile_step_px`, if it works in blocks of that size that are anchored to the working grid.
    """

    @property
    def halo_px(self) -> int:
        """How much of its surroundings a pixel's result depends on."""

    def apply(self, tile: Tile) -> Detection:
        """`tile.window` is the tile's place on the working grid. Its sides may be of any length from 1."""


def tile_step_of(detector: Detector) -> int:
    """The side of the blocks that the detector works in."""
    return getattr(detector, "tile_step_px", 1)


def tile_size_for(detector: Detector, wanted_px: int) -> int:
    """The tile size nearest to `wanted_px` that cuts none of the detector's blocks, which both tiles would compute."""
    step = tile_step_of(detector)
    return wanted_px if step <= ALIGNMENT_PX else step * max(round(wanted_px / step), 1)


class Filter(Protocol):
    """A fitted stage, under the same terms as a `Detector`."""

    @property
    def halo_px(self) -> int: ...

    def apply(self, tile: Tile) -> np.ndarray:
        """An array shaped (rows, columns), or (rows, columns, bands) in the order of the tile's roles."""


@dataclass(frozen=True, eq=False)
class Fitted(Generic[Result]):
    """A `Detector` or `Filter` that is one function of a tile. To be picklable, bind what was learnt with `partial`."""

    apply: Callable[[Tile], Result]
    halo_px: int = 0


@dataclass(frozen=True)
class Analysis(Settings):
    """What methods and stages have in common."""

    packages: ClassVar[tuple[str, ...]] = ("cv2",)
    """What must import, beyond numpy, scipy and GDAL."""

    pixel_range_m: ClassVar[tuple[float, float]] = (0.5, 3.0)
    """Imagery outside this range of pixel sizes is resampled to its nearer end."""

    def working_pixel_m(self, source_pixel_m: float) -> float:
        """The pixel size at which to analyse imagery of `source_pixel_m`."""
        finest, coarsest = self.pixel_range_m
        return min(max(source_pixel_m, finest), coarsest)

    def anchor_px(self) -> int:
        """The side of the cells, fixed to map coordinates, on which its working grid must start; 0 if on none."""
        return 0

    def fit(self, scene: Scene, feedback: Feedback) -> object:
        """Learn what is needed of the whole scene, from a bounded sample of it."""
        raise NotImplementedError


@dataclass(frozen=True)
class Method(Analysis):
    """Imagery to buildings, or to other regions that become polygons."""

    largest_m2: ClassVar[float] = 250_000
    """A larger patch is no building. Letting go of it keeps memory bounded."""

    def fit(self, scene: Scene, feedback: Feedback) -> Detector:
        raise NotImplementedError


@dataclass(frozen=True)
class Stage(Analysis):
    """Imagery to a raster: one step of a paper, offered by itself."""

    dtype: ClassVar[str] = "float32"
    """Of the raster written: "float32" (no data is NaN) or "uint8" (no data is 255)."""

    band_names: ClassVar[tuple[str, ...]] = ()
    """For a result of several bands that are not the imagery's own."""

    def fit(self, scene: Scene, feedback: Feedback) -> Filter:
        raise NotImplementedError
