"""Reading rasters: time against the imagery's area (gaps), and the contrast scaling under synthetic cloud (clouds)."""

from __future__ import annotations

import tempfile
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any, Callable

import numpy as np
from osgeo import gdal, gdal_array
from scipy import ndimage

from rooftrace.core import extract
from rooftrace.core.feedback import Feedback
from rooftrace.core.io.raster.dataset import Source
from rooftrace.core.io.raster.imagery import Imagery
from rooftrace.core.settings.shared import Reading
from rooftrace.core.tiles.scaling import Scaling, fit_scaling

from .support.data import BENCH, SATELLITE, scenes
from .support.parts import run_parts
from .support.timing import cpu_seconds

_APART_M = 15_000


def gaps() -> None:
    """One sheet of 512 pixels, and the same again 15 km east and 15 km south in one VRT."""
    sheet = str(BENCH / "christchurch" / "tile2_34.tif")
    dataset = gdal.Open(sheet)
    x, size, _, y, _, _ = dataset.GetGeoTransform()
    west, north, side = x + _APART_M, y - _APART_M, size * dataset.RasterXSize
    with tempfile.TemporaryDirectory() as folder:
        gdal.Translate(f"{folder}/far.tif", dataset, outputBounds=[west, north, west + side, north - side])
        gdal.BuildVRT(f"{folder}/both.vrt", [sheet, f"{folder}/far.tif"])
        methods: dict[str, dict[str, Any]] = {"default": {}, "FAST": {"fast": True}, "MBI": {"method": "mbi"}}
        for name, settings in methods.items():
            run: Callable[[str], Any] = partial(
                extract, output=f"{folder}/a.gpkg", output_mask=f"{folder}/a.tif", **settings
            )
            images = (sheet, f"{folder}/both.vrt")
            counts = [run(image).count for image in images]
            one, two = (cpu_seconds(partial(run, image)) for image in images)
            print(
                f"{name}: one sheet {counts[0]} buildings in {one:.2f} CPU s, "
                f"two {counts[1]} in {two:.2f}: {two / one:.1f} times as long (goal: at most 10)"
            )


def _opacities(shape: tuple[int, ...], rng: np.random.Generator) -> Iterator[tuple[str, np.ndarray]]:
    rows, columns = np.mgrid[: shape[0], : shape[1]]
    distance = np.hypot(rows - 170, columns - 200)
    billows = sum(
        weight * ndimage.zoom(rng.normal(size=(cells, cells)), np.divide(shape, cells), order=1)
        for cells, weight in ((5, 1), (12, 0.5), (33, 0.2))
    )
    yield "one cloud", np.clip((130 - distance) / 25, 0, 1)
    yield "billows over 35 %", np.clip(2 * (billows - np.percentile(billows, 65)), 0, 1)
    yield "billows over 70 %", np.clip(2 * (billows - np.percentile(billows, 30)), 0, 1)
    yield "glare", np.clip((110 - distance) / 3, 0, 1)


def _scaling_of(values: np.ndarray, pixel_m: float) -> Scaling:
    path = "/vsimem/clouded.tif"
    gdal.Translate(path, gdal_array.OpenArray(values), format="GTiff")
    try:
        reading = Reading(source_pixel_m=pixel_m, find_collar=False)
        return Imagery(Source(path), reading, lambda size: size, Feedback()).scaling
    finally:
        gdal.Unlink(path)


def clouds() -> None:
    """How far the scaled ground moves when cloud is laid over real 8-bit scenes, and over 16-bit copies of them."""
    rng, moves = np.random.default_rng(0), defaultdict(list)
    images = (gdal.Open(str(path)).ReadAsArray() for path in (*scenes(), *scenes(benchmark=SATELLITE)))
    colour = [image[:, :512, :512] for image in images if image.dtype == np.uint8 and len(image) == 3]
    for image in colour[::3]:
        for bits, ground in ((8, image), (16, image.astype(np.uint16) * 4 + 100)):
            green, tone = ground[1, ::8, ::8], 250 if bits == 8 else 3 * np.percentile(ground, 99.7)
            expected = _scaling_of(ground, 0.3).apply(green, 1)
            for name, opacity in _opacities(image.shape[1:], rng):
                clouded = (ground + opacity * (float(tone) - ground)).astype(ground.dtype)
                plain = fit_scaling(clouded.reshape(3, -1)[:, ::7], visible=range(3))
                scalings = (plain, _scaling_of(clouded, 0.3))
                moves[bits, name].append([np.abs(each.apply(green, 1) - expected).mean() for each in scalings])
    print(f"Mean change of the scaled ground (0 to 1) in {len(colour[::3])} scenes: cloud left in, and left out")
    for (bits, name), each in moves.items():
        print(f"{bits:2}-bit, {name:18}", *(f"{mean:.3f}" for mean in np.mean(each, axis=0)))


if __name__ == "__main__":
    run_parts(__doc__, gaps, clouds)
