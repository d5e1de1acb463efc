import numpy as np
import pytest
from osgeo import gdal

from rooftrace.test.support import iou, read_features, read_raster
from rooftrace.tools.town import ORIGIN, write_raster


@pytest.fixture
def box_file(tmp_path):
    """A roof of 50 by 20 m, whose north side lies on a seam of 64-pixel tiles."""
    image = np.full((150, 200), 80, np.uint8)
    image[64:104, 40:140] = 200
    return write_raster(tmp_path / "box.tif", image)


def measures(path):
    return np.array(sorted((row["length_m"], (row["orientation_deg"] + 1) % 180 - 1) for row in read_features(path)[1]))


def test_extractlines_writes_a_shapefile(run, town, town_file, tmp_path):
    result = run("extractlines", INPUT=town_file, OUTPUT=tmp_path / "roofs.shp")
    shapes, _ = read_features(tmp_path / "roofs.shp")
    assert len(shapes) == result["BUILDING_COUNT"]
    assert all(shape.IsValid() for shape in shapes)
    assert iou(read_raster(result["OUTPUT_MASK"]) == 1, town.ids > 0) > 0.7


@pytest.mark.parametrize("tile_px", [64, 1024])
def test_detectlines_gives_each_side_once(run, box_file, tmp_path, tile_px):
    run("detectlines", INPUT=box_file, TILE_SIZE=tile_px, OUTPUT=tmp_path / "lines.gpkg")
    assert measures(tmp_path / "lines.gpkg") == pytest.approx(np.array([[20, 0], [20, 0], [50, 90], [50, 90]]), abs=1.5)
    shapes, rows = read_features(tmp_path / "lines.gpkg")
    assert [row["id"] for row in rows] == [1, 2, 3, 4]
    assert max(shape.Centroid().GetY() for shape in shapes) == pytest.approx(ORIGIN[1] - 32, abs=0.1)


def test_detectlines_keeps_to_the_extent(run, box_file, tmp_path):
    x, y = ORIGIN
    run("detectlines", INPUT=box_file, EXTENT=f"{x},{x + 45},{y - 75},{y}", OUTPUT=tmp_path / "lines.gpkg")
    assert measures(tmp_path / "lines.gpkg")[:, 0] == pytest.approx([20, 25, 25], abs=1.5)


def test_detectlines_measures_in_metres_on_a_raster_in_degrees(run, box_file, tmp_path):
    gdal.Warp(str(tmp_path / "degrees.tif"), str(box_file), dstSRS="EPSG:4326", resampleAlg="bilinear", dstNodata=0)
    run("detectlines", INPUT=tmp_path / "degrees.tif", OUTPUT=tmp_path / "lines.gpkg")
    assert measures(tmp_path / "lines.gpkg")[:, 0] == pytest.approx([20, 20, 50, 50], abs=2)


@pytest.mark.parametrize("method", range(5))
def test_enhanceimage_keeps_grid_and_bands_in_any_tiling(run, town, tmp_path, method):
    image = write_raster(tmp_path / "part.tif", town.image[:90, :100].transpose(2, 0, 1), town.pixel_m)
    whole, tiled = (
        read_raster(run("enhanceimage", INPUT=image, METHOD=method, TILE_SIZE=size)["OUTPUT"]) for size in (1024, 64)
    )
    assert whole.shape == (3, 90, 100)
    assert 0 <= whole.min() < 0.3 < 0.7 < whole.max() <= 1
    assert np.abs(whole - tiled).max() < 1e-4


def test_enhanceimage_equalises_and_denoises(run, tmp_path):
    image = write_raster(tmp_path / "noise.tif", np.random.default_rng(0).normal(128, 4, (80, 80)).astype(np.float32))

    def enhanced(**parameters):
        return read_raster(run("enhanceimage", INPUT=image, BLACK_VALUE=0, WHITE_VALUE=255, **parameters)["OUTPUT"])

    assert np.quantile(enhanced(CONTRAST_LIMIT=256), [0.1, 0.5, 0.9]) == pytest.approx([0.1, 0.5, 0.9], abs=0.02)
    assert 255 * enhanced(METHOD=2).std() < 255 * enhanced(METHOD=1).std() < 1.5


@pytest.mark.parametrize("colour", [(200, 120, 40), (90,)])
def test_an_enhanced_image_arrives_in_its_own_colours(run, tmp_path, colour):
    image = write_raster(tmp_path / "a.tif", np.tile(np.uint8(colour)[:, None, None], (1, 40, 40)))
    outputs = run("enhanceimage", INPUT=image, METHOD=1, BLACK_VALUE=0, WHITE_VALUE=255, OUTPUT=run.to_canvas())
    layer = run.styled(outputs["OUTPUT"])
    drawn = layer.renderer().block(1, layer.extent(), 4, 4).image().pixelColor(2, 2)
    assert drawn.getRgb()[:3] == pytest.approx(np.broadcast_to(colour, 3), abs=2)
