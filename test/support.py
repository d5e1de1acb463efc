"""What tests share. Import it as `rooftrace.test.support`."""

from dataclasses import dataclass

import numpy as np
import pytest
from osgeo import gdal, ogr

from rooftrace.core.feedback import Feedback
from rooftrace.core.io.raster.dataset import Source
from rooftrace.core.pipeline.run import RasterRequest
from rooftrace.core.pipeline.runner import TileRunner
from rooftrace.core.settings.shared import Outlining, Reading, Tiling
from rooftrace.core.tiles.scaling import Scaling, fit_scaling
from rooftrace.core.tiles.tile import RGB, Role, Tile
from rooftrace.core.tiles.window import Window
from rooftrace.tools.bench.support.data import SHARED
from rooftrace.tools.bench.support.extracting import Files, extract

DATA = SHARED / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the labelled imagery is not beside this checkout")


class Log(Feedback):
    def __init__(self):
        self.infos, self.warnings, self.fractions = [], [], []

    def info(self, message):
        self.infos.append(message)

    def warn(self, message):
        self.warnings.append(message)

    def progress(self, fraction):
        self.fractions.append(fraction)

    @property
    def text(self):
        return "\n".join(self.infos + self.warnings)


class ArrayScene:
    """A `Scene` over an array shaped (rows, columns) or (rows, columns, bands). `white` fixes the scaling."""

    def __init__(self, image, pixel_m=0.5, roles=None, valid=None, white=None):
        self._values = np.ascontiguousarray(np.atleast_3d(image).transpose(2, 0, 1), np.float32)
        count = len(self._values)
        self.roles = roles or {1: (Role.PAN,), 3: RGB, 4: (*RGB, Role.NIR), 8: tuple(Role)[:8]}[count]
        self.pixel_m, self.bounds = pixel_m, Window(0, 0, *image.shape[:2])
        self.is_photograph = image.dtype == np.uint8
        self._valid = np.ones(self.bounds.shape, bool) if valid is None else valid
        fitted = fit_scaling(self._values[:, self._valid], visible=range(min(count, 3)))
        self.scaling = Scaling((0.0,) * count, (white,) * count) if white else fitted

    def read(self, window=None):
        window = (window or self.bounds).intersection(self.bounds)
        rows, columns = window.slices_in(self.bounds)
        values = np.ascontiguousarray(self._values[:, rows, columns])
        return Tile(values, self._valid[rows, columns], self.roles, self.scaling, self.pixel_m, window)

    def sample(self, count, size_px):
        return iter([tile for tile in map(self.read, self.bounds.tiles(size_px)) if tile.valid.any()][:count])

    def map(self, function, items):
        return map(function, items)

    def to_pixels(self, xy, crs_wkt):
        return np.asarray(xy, float)


@dataclass
class Result:
    geometries: list
    rows: list
    mask: np.ndarray
    log: Log


def read_features(path):
    """OGR geometries, and a dictionary of attributes for each."""
    dataset = ogr.Open(str(path))
    features = list(dataset.GetLayer())
    return [each.GetGeometryRef() and each.GetGeometryRef().Clone() for each in features], [f.items() for f in features]


def read_raster(path):
    dataset = gdal.Open(str(path))
    return dataset.ReadAsArray()


def extract_file(image, method, folder, *, tile_px=1024, regularize=True, min_area_m2=10, selection=None, **reading):
    """Run a method through the whole pipeline, without QGIS."""
    request = RasterRequest(
        Source(str(image)),
        **({"selection": selection} if selection else {}),
        reading=Reading(**reading),
        outlining=Outlining(min_area_m2, regularize),
        runner=TileRunner(Tiling(tile_px)),
    )
    polygons, mask, log = folder / "result.gpkg", folder / "result.tif", Log()
    extract(request, method, Files(str(polygons), str(mask)), log)
    return Result(*read_features(polygons), read_raster(mask), log)


def iou(one, other):
    return np.count_nonzero(one & other) / np.count_nonzero(one | other)
