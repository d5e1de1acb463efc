"""Any raster as tiles on a north-up working grid of square pixels, with one radiometric scaling."""

from __future__ import annotations

import builtins
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Callable

import numpy as np

from ...features.resampling import fill_from_nearest
from ...feedback import Feedback
from ...runtime.translation import tr
from ...segmentation import MapFunction
from ...settings.shared import Reading
from ...tiles.clouds import find_clear
from ...tiles.scaling import Scaling, fit_scaling
from ...tiles.tile import RGB, Role, Tile, nearest_role
from ...tiles.window import Window
from ..ground import reproject
from .band_checks import warn_of_band_order
from .bands import choose_bands
from .collar import find_collars, find_stray_fill, without_blank_white
from .dataset import Raster, Source
from .pixels import PixelReader
from .sampling import Sample, sample_windows
from .working_grid import WorkingGrid, check_pixel_sizes

_SAMPLE_COUNT = 64
_SAMPLE_PX = 128
_ROW_SLACK = 2.5


class Imagery:
    """An image, opened in one pass. `choose_pixel_m` gives the working pixel size for the source's.

    `grid` is the working grid, and `output_grid` that of results. Each has a coverage, outside which there is no data.
    Windows are read through `map`, which is not kept, so that the imagery can be sent to a cluster.
    `anchor_px` is as for `WorkingGrid`.
    """

    def __init__(
        self,
        source: Source,
        reading: Reading,
        choose_pixel_m: Callable[[float], float],
        feedback: Feedback,
        *,
        map: MapFunction = builtins.map,
        anchor_px: int = 0,
    ) -> None:
        # The dataset.
        assumed_pixel_m = reading.source_pixel_m or reading.pixel_m
        self.raster = raster = Raster(source, feedback, pixel_m=assumed_pixel_m, elevation=reading.elevation)
        source_pixel_m = raster.grid.pixel_m()
        self.pixel_m = reading.pixel_m or choose_pixel_m(source_pixel_m)
        check_pixel_sizes(source_pixel_m, self.pixel_m)
        # Its bands.
        layout = choose_bands(raster, reading.bands, feedback)
        self.roles = layout.roles
        self.is_photograph = raster.bands[0].dtype == np.uint8 and reading.black is None
        # Which pixels are valid. An untagged gap reads as black, and so is a margin.
        is_tagged = raster.bands[0].nodata is not None or raster.has_mask_band or layout.alpha is not None
        pixels = PixelReader(raster, layout, has_gaps=is_tagged or reading.find_collar)
        if reading.find_collar:
            pixels = replace(pixels, collars=find_collars(pixels, feedback))
        # The grids. Control points cannot be copied to a result, which is rectified instead.
        self._working = WorkingGrid(pixels, self.pixel_m, anchor_px=anchor_px)
        self.grid = self._working.grid
        self.bounds = self._working.grid.bounds
        self.coverage = self._working.coverage
        self._within_raster = self.grid.window(raster.grid.box()).grown(-1) if anchor_px else self.bounds
        self.output_grid = self.grid if raster.is_warped else raster.grid
        self.output_coverage = self.coverage if raster.is_warped else self._working.source_coverage
        feedback.info(
            tr(
                "Pixel size: {source:.3g} m in the image, {working:.3g} m for the analysis.",
                source=source_pixel_m,
                working=self.pixel_m,
            )
        )
        # The scaling, which is fitted to working pixels.
        self._scaling_samples: list[Sample] = []
        if reading.black is not None and reading.white is not None:
            self.scaling = Scaling((reading.black,) * len(self.roles), (reading.white,) * len(self.roles))
        else:
            self._scaling_samples = self._sample_for_scaling(reading, map, feedback)
            self.scaling = self._fit_scaling(self._scaling_samples, reading, feedback)

    def __getstate__(self) -> dict[str, object]:
        return {**self.__dict__, "_scaling_samples": []}

    def _sample_for_scaling(self, reading: Reading, map: MapFunction, feedback: Feedback) -> list[Sample]:
        """The windows that the scaling is fitted to. A fill value that only they reveal becomes no data."""
        sample = partial(sample_windows, self._working, feedback, count=_SAMPLE_COUNT, size_px=_SAMPLE_PX, map=map)
        samples = list(sample())
        if not reading.find_collar or self.is_photograph:
            return samples
        fill = find_stray_fill(self._valid_values(samples), self.raster.grid.bounds, feedback)
        if fill is None:
            return samples
        self._working.pixels = replace(self._working.pixels, collars=(*self._working.pixels.collars, fill))
        return list(sample())

    def _valid_values(self, samples: list[Sample]) -> np.ndarray:
        step = 3 if self.bounds.size > 2**16 else 1
        taken = (values.reshape(len(values), -1).take(np.flatnonzero(valid)[::step], 1) for _, values, valid in samples)
        return np.concatenate(list(taken), axis=1)

    def _without_cloud(self, samples: list[Sample], visible: list[int], feedback: Feedback) -> list[Sample]:
        clear = find_clear([(values[visible], valid) for _, values, valid in samples], self.pixel_m)
        if not clear:
            return samples
        feedback.info(tr("Cloud or glare is left out of the contrast scaling."))
        return [(window, values, valid) for (window, values, _), valid in zip(samples, clear)]

    def _fit_scaling(self, samples: list[Sample], reading: Reading, feedback: Feedback) -> Scaling:
        visible = sorted({self.roles.index(nearest_role(role, self.roles)) for role in RGB})
        # Cloud first: without its blank core it would not be known for cloud. But blank white may also outshine it.
        clear = self._without_cloud(samples, visible, feedback)
        kept = without_blank_white(clear, self._within_raster)
        if clear is samples and kept is not samples:
            kept = self._without_cloud(kept, visible, feedback)
        values = self._valid_values(kept)
        if not reading.bands.strip():
            warn_of_band_order(values[:, ::4], self._working.pixels.layout, feedback)
        scaling = fit_scaling(values, visible=visible)
        green = self.roles.index(nearest_role(Role.GREEN, self.roles))
        black = scaling.black[green]
        white = scaling.white[green]
        feedback.info(tr("Values from about {black:.4g} to {white:.4g} span black to white.", black=black, white=white))
        return scaling

    def keep_rows(self, tile_px: int) -> None:
        """Prepare for reading tiles of this size row by row."""
        self.raster.keep_rows(_ROW_SLACK * tile_px * self.raster.grid.shape[0] / self.bounds.shape[0])

    def sample(self, count: int, size_px: int, *, map: MapFunction = builtins.map) -> Iterator[Tile]:
        """One to `count` windows that hold valid pixels: always the same ones, spread over the raster."""
        samples: Iterable[Sample] = self._scaling_samples
        if not samples or (count, size_px) != (_SAMPLE_COUNT, _SAMPLE_PX):
            samples = sample_windows(self._working, Feedback(), count=count, size_px=size_px, map=map)
        return (self._tile(*found) for found in samples)

    def read(self, window: Window) -> Tile:
        """The part of `window` that lies within `bounds`."""
        window = window.intersection(self.bounds)
        return self._tile(window, *self._working.read(window))

    def read_output_valid(self, window: Window) -> np.ndarray:
        """Which pixels of a window of `output_grid` hold data."""
        return self._working.read(window)[1] if self.raster.is_warped else self._working.pixels.read_valid(window)

    def to_pixels(self, xy: np.ndarray, crs_wkt: str) -> np.ndarray:
        """Map coordinates (n, 2) in any CRS to (x, y) in working pixels from the top left corner."""
        west, _, east, _ = self.grid.box()
        return self.grid.to_pixels(reproject(xy, crs_wkt, self.grid.crs_wkt, near_x=(west + east) / 2))

    def _tile(self, window: Window, values: np.ndarray, valid: np.ndarray) -> Tile:
        return Tile(fill_from_nearest(values, valid), valid, self.roles, self.scaling, self.pixel_m, window)
