"""Heights of a real suburb's buildings, on hillsides that the algorithm is not given."""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np
from osgeo import gdal, ogr
from scipy import ndimage

from rooftrace.core import add_heights

from ..support.data import SHARED

_SURFACE = SHARED / "data" / "surface"
_SMALLEST_M2 = 10
HILLSIDES = {
    "flat": lambda x, y: 0 * x,
    "rolling": lambda x, y: 0.1 * x + 0.04 * y + 2 * np.sin(x / 35) * np.cos(y / 45),
    "rough": lambda x, y: 0.2 * x - 0.1 * y + 4 * np.sin(x / 20) + 3 * np.cos(y / 16 + x / 40),
    "steep": lambda x, y: 0.45 * x + 6 * np.sin(x / 40 + y / 30),
    "terraced": lambda x, y: 0.1 * x + 4 * (x > 100) + 6 * (y > 170),
}
"""Elevations at x metres east and y metres south of the corner."""


def height_errors(hillside: str, folder: Path) -> np.ndarray:
    """Each building's `height_m`, less the median of the true heights above the ground within it. NaN for a null."""
    source, mask = (gdal.Open(str(_SURFACE / name)) for name in ("height_above_ground.tif", "buildings.tif"))
    above, pixel_m = source.ReadAsArray(), source.GetGeoTransform()[1]
    ids = ndimage.label(mask.ReadAsArray() == 255)[0]
    ids[np.bincount(ids.ravel())[ids] * pixel_m**2 < _SMALLEST_M2] = 0

    numbered = gdal.Translate("", source, format="MEM", outputType=gdal.GDT_Int32)
    band = numbered.GetRasterBand(1)
    band.WriteArray(ids)
    footprints = ogr.GetDriverByName("GeoJSON").CreateDataSource(str(folder / f"{hillside}.geojson"))
    layer = footprints.CreateLayer("buildings", source.GetSpatialRef())
    layer.CreateField(ogr.FieldDefn("number", ogr.OFTInteger))
    gdal.Polygonize(band, band, layer, 0)
    del layer, footprints

    y, x = np.indices(above.shape) * pixel_m
    surface = gdal.Translate(str(folder / "surface.tif"), source)
    surface.GetRasterBand(1).WriteArray(above + 200 + HILLSIDES[hillside](x, y))
    del surface

    add_heights(folder / f"{hillside}.geojson", folder / "surface.tif", folder / f"{hillside}.gpkg")
    result = ogr.Open(str(folder / f"{hillside}.gpkg"))
    numbers, heights = np.array([(each["number"], each["height_m"]) for each in result.GetLayer()], float).T
    return heights - ndimage.median(above[ids > 0], ids[ids > 0], numbers.astype(int))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for hillside in HILLSIDES:
            errors = np.abs(height_errors(hillside, Path(folder)))
            median, most = np.percentile(errors, [50, 95])
            print(f"{hillside:9} {len(errors)} buildings: median error {median:.2f} m, 95 % within {most:.2f} m")


if __name__ == "__main__":
    main()
