"""Mosaics of real fields, forest and water that no network has learned, with real buildings set into them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from osgeo import gdal, gdal_array, osr
from scipy import ndimage

from rooftrace.tools.training.scenes import kept_back_empty_tiles

from .data import RESULTS, SHARED, scenes
from .timing import mosaic

_CELL_PX = 256
_PIXEL_M = 0.3
_OPEN_LAND = ("agricultural", "beach", "chaparral", "forest", "river")
_REGIONS = ("brazil", "christchurch", "kampala", "philippines", "sweden")
# It reaches into no other cell's window.
_HAMLET_PX = 224
_HUT_M2 = (10, 60)
_YARD_PX = 6
_IGNORED = 65535
_OPTIONS = ["TILED=YES", "COMPRESS=DEFLATE", "ZLEVEL=1"]


class Mosaic(NamedTuple):
    image: Path
    truth: Path
    """One id for each building."""


def _land(cells_across: int, random: np.random.Generator) -> np.ndarray:
    """Its seams run through the cells, as the borders of fields would."""
    paths = kept_back_empty_tiles(SHARED / "data" / "train")
    paths = [path for path in paths if path.parent.name == "forest" or path.name.startswith(_OPEN_LAND)]
    tiles = [
        gdal.Translate("", str(path), format="MEM", width=_CELL_PX, height=_CELL_PX).ReadAsArray() for path in paths
    ]
    numbers = (random.permutation(cells_across**2) % len(tiles)).reshape(cells_across, -1)
    land = np.block([[np.rot90(tiles[number], random.integers(4), (1, 2)) for number in row] for row in numbers])
    return np.roll(land, _CELL_PX // 3, (1, 2))


def _built_scenes() -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each one's colours and building ids, at the mosaic's pixel size."""
    for path in scenes(_REGIONS):
        source = gdal.Open(str(path))
        scale = source.GetGeoTransform()[1] / _PIXEL_M
        size = {
            "format": "MEM",
            "width": round(source.RasterXSize * scale),
            "height": round(source.RasterYSize * scale),
        }
        image = gdal.Translate("", source, resampleAlg="average", bandList=[1, 2, 3], **size).ReadAsArray()
        ids = gdal.Translate("", str(path.with_suffix(".truth.tif")), **size).ReadAsArray()
        yield image, np.where(ids == _IGNORED, 0, ids)


def _huts() -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each small building's colours, with its yard, and which of those pixels are roof."""
    for image, ids in _built_scenes():
        for number, box in enumerate(ndimage.find_objects(ids), 1):
            if box is None or min(side.start for side in box) < _YARD_PX:
                continue
            rows, columns = (slice(side.start - _YARD_PX, side.stop + _YARD_PX) for side in box)
            roof = ids[rows, columns] == number
            if _HUT_M2[0] <= roof.sum() * _PIXEL_M**2 <= _HUT_M2[1]:
                yield image[:, rows, columns], roof


def _written(name: str, image: np.ndarray) -> Path:
    """Its corner is that of a cell which is anchored to the map."""
    path = RESULTS / f"{name}.tif"
    path.parent.mkdir(parents=True, exist_ok=True)
    dataset = gdal.GetDriverByName("GTiff").CreateCopy(str(path), gdal_array.OpenArray(image), options=_OPTIONS)
    cell_m = _CELL_PX * _PIXEL_M
    dataset.SetGeoTransform((6500 * cell_m, _PIXEL_M, 0, 65_000 * cell_m, 0, -_PIXEL_M))
    dataset.SetProjection(osr.GetUserInputAsWKT("EPSG:32632"))
    dataset.FlushCache()
    return path


def suburb(cells_across: int) -> Path:
    """Of whole cells, so that it stands for a large raster, whose edges count for little."""
    return _written("suburb", gdal.Open(str(mosaic(cells_across * _CELL_PX, _PIXEL_M))).ReadAsArray())


def with_hamlets(cells_across: int) -> Mosaic:
    """A tenth of the cells are built on."""
    random = np.random.default_rng(0)
    image = _land(cells_across, random)
    truth = np.zeros(image.shape[1:], np.uint16)
    corner = np.s_[..., :_HAMLET_PX, :_HAMLET_PX]
    hamlets = [(colours[corner], ids[corner]) for colours, ids in _built_scenes() if ids[corner].any()]
    for number, cell in enumerate(random.choice(cells_across**2, math.ceil(cells_across**2 / 10), replace=False)):
        colours, ids = hamlets[number % len(hamlets)]
        top, left = np.multiply(divmod(cell, cells_across), _CELL_PX) + (_CELL_PX - _HAMLET_PX) // 2
        place = np.s_[..., top : top + ids.shape[0], left : left + ids.shape[1]]
        image[place] = colours
        truth[place] = np.where(ids, ids + truth.max(), 0)
    return Mosaic(_written("hamlets", image), _written("hamlets.truth", truth))


def with_lone_huts(cells_across: int) -> Mosaic:
    """Each cell has one building of 10 to 60 m², anywhere within it."""
    random = np.random.default_rng(0)
    image = _land(cells_across, random)
    truth = np.zeros(image.shape[1:], np.uint16)
    huts = list(_huts())
    for cell, number in enumerate(random.permutation(len(huts))[: cells_across**2]):
        colours, roof = huts[number]
        weight = (2 - 2 * ndimage.distance_transform_edt(~roof) / _YARD_PX).clip(0, 1)
        within = random.integers(_CELL_PX - np.array(roof.shape))
        top, left = np.multiply(divmod(cell, cells_across), _CELL_PX) + within
        place = np.s_[..., top : top + roof.shape[0], left : left + roof.shape[1]]
        image[place] = weight * colours + (1 - weight) * image[place]
        truth[place] = roof * (cell + 1)
    return Mosaic(_written("huts", image), _written("huts.truth", truth))
