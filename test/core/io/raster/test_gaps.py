import numpy as np
import pytest
from osgeo import gdal

from rooftrace.core import InputError, extract
from rooftrace.core.io.raster.dataset import Raster, Source
from rooftrace.core.io.raster.imagery import Imagery
from rooftrace.core.settings.shared import Reading
from rooftrace.core.tiles.coverage import Coverage
from rooftrace.test.standalone import QUICK
from rooftrace.test.support import Log, read_features
from rooftrace.tools.town import ORIGIN

APART_PX = 50_000


@pytest.fixture
def pixels_read(monkeypatch):
    sizes, read = [], Raster.read
    monkeypatch.setattr(
        Raster, "read", lambda raster, *args, **options: sizes.append(args[0].size) or read(raster, *args, **options)
    )
    return sizes


def two_towns(form, town_file, folder):
    """The town, and a copy of it 15 km to the south-east."""
    west, north, far = ORIGIN[0] + 0.3 * APART_PX, ORIGIN[1] - 0.3 * APART_PX, str(folder / "far.tif")
    gdal.Translate(far, str(town_file), outputBounds=[west, north, west + 120, north - 120])
    path = str(folder / "both.vrt")
    gdal.BuildVRT(path, [str(town_file), far], VRTNodata=0 if form == "tagged" else None)
    if form == "nested":
        gdal.Translate(path := str(folder / "outer.vrt"), str(folder / "both.vrt"))
    if form == "sparse":
        mosaic, side, path = gdal.Open(path), APART_PX + 400, str(folder / "both.tif")
        sparse = gdal.GetDriverByName("GTiff").Create(
            path, side, side, 3, options=["TILED=YES", "SPARSE_OK=YES", "BIGTIFF=YES"]
        )
        sparse.SetGeoTransform(mosaic.GetGeoTransform())
        sparse.SetProjection(mosaic.GetProjection())
        for start in (0, APART_PX):
            sparse.WriteRaster(start, start, 400, 400, mosaic.ReadRaster(start, start, 400, 400))
    return path


@pytest.mark.parametrize("form", ["untagged", "tagged", "nested", "sparse"])
def test_the_land_between_distant_sheets_is_neither_read_nor_written(form, town_file, tmp_path, pixels_read):
    alone = extract(town_file, **QUICK).count
    found = extract(two_towns(form, town_file, tmp_path), output_mask=tmp_path / "mask.tif", **QUICK)
    assert found.count == pytest.approx(2 * alone, abs=2)
    assert sum(pixels_read) < 0.01 * APART_PX**2
    assert (tmp_path / "mask.tif").stat().st_size < 10**6
    mask = gdal.Open(str(tmp_path / "mask.tif"))
    corner = mask.ReadAsArray(APART_PX - 100, APART_PX - 100, 500, 500)
    assert set(np.unique(corner[100:, 100:])) == {0, 1}
    assert (corner[:100] == 255).all()
    assert (mask.ReadAsArray(20_000, 20_000, 9, 9) == 255).all()


def test_an_extent_in_the_gap_gives_nothing(town_file, tmp_path):
    extent = (ORIGIN[0] + 5000, ORIGIN[1] - 5100, ORIGIN[0] + 5100, ORIGIN[1] - 5000)
    assert extract(two_towns("tagged", town_file, tmp_path), extent=extent, **QUICK).count == 0


def test_a_speck_of_imagery_is_found_in_a_file_that_hides_its_gaps(town_file, tmp_path, monkeypatch):
    monkeypatch.setattr("rooftrace.core.io.raster.sampling._MAX_TRIES", 3)
    bounds = [ORIGIN[0] - 800, ORIGIN[1] - 130, ORIGIN[0] + 130, ORIGIN[1] + 200]
    gdal.Warp(str(tmp_path / "a.vrt"), str(town_file), outputBounds=bounds, dstNodata=0, format="VRT")
    imagery = Imagery(Source(str(tmp_path / "a.vrt")), Reading(find_collar=False), lambda pixel_m: pixel_m, Log())
    assert all(tile.valid.any() for tile in imagery.sample(2, 128))
    assert imagery.scaling.white[0] > 100


def test_a_million_pixels_square_are_refused_but_a_part_of_them_is_not(town_file, tmp_path):
    path, bounds = str(tmp_path / "a.vrt"), [*ORIGIN, ORIGIN[0] + 5e5, ORIGIN[1] - 5e5]
    gdal.Translate(path, str(town_file), width=10**6, height=10**6, outputBounds=bounds)
    with pytest.raises(InputError, match=r"gigapixels.*EXTENT"):
        extract(path, **QUICK)
    extract(
        path, output_mask=tmp_path / "m.tif", extent=(ORIGIN[0], ORIGIN[1] - 50, ORIGIN[0] + 50, ORIGIN[1]), **QUICK
    )
    assert gdal.Open(str(tmp_path / "m.tif")).RasterXSize == 100


def test_only_the_part_of_a_tile_that_holds_imagery_is_worked_on(town_file, tmp_path, monkeypatch):
    path, bounds = str(tmp_path / "a.vrt"), [ORIGIN[0] - 96, ORIGIN[1] - 300, ORIGIN[0] + 300, ORIGIN[1] + 192]
    gdal.BuildVRT(path, [str(town_file)], outputBounds=bounds)
    settings, sizes, read = {"method": "lines", "tile_size": 2048, "pixel_size": 0.3}, [], Imagery.read
    with monkeypatch.context() as patch:
        patch.setattr(Coverage, "around", lambda coverage, window: window)
        extract(path, tmp_path / "whole.gpkg", **settings)
    monkeypatch.setattr(Imagery, "read", lambda imagery, window: sizes.append(window.size) or read(imagery, window))
    extract(path, tmp_path / "part.gpkg", **settings)
    whole, part = (
        np.array(sorted(shape.GetEnvelope() for shape in read_features(tmp_path / name)[0]))
        for name in ("whole.gpkg", "part.gpkg")
    )
    assert len(part) > 10
    assert part == pytest.approx(whole, abs=0.3)
    assert max(sizes) < 0.6 * 1320 * 1640
