import numpy as np
import pytest
from osgeo import gdal, osr

from rooftrace.core import InputError, OutputError, add_heights
from rooftrace.core.cli import main
from rooftrace.test.layers import box, write_polygons
from rooftrace.test.support import Log, needs_data, read_features
from rooftrace.tools.bench.maps.heights import height_errors
from rooftrace.tools.town import EPSG, ORIGIN

Y, X = np.mgrid[0:120:0.5, 0:120:0.5] + 0.25
HILLSIDE = 300 + 0.2 * X + 3 * np.sin(Y / 25)
# A house between trees and a neighbour that is not mapped, a block, an empty lot, a house in a gap, and one beyond.
FOOTPRINTS = [box(20, 20), box(60, 60, 30, 20), box(20, 90), box(90, 10), box(200, 20), None]


def within(left, top, width=10, height=10):
    return (abs(X - left - width / 2) < width / 2) & (abs(Y - top - height / 2) < height / 2)


ABOVE = 6 * within(20, 20) + 3 * within(24, 24, 2, 2) + 15 * within(60, 60, 30, 20) + 8 * within(30, 15, 15, 20)
ABOVE = ABOVE + 14 * within(5, 5, 15, 35) + 11 * within(20, 30, 20, 12)
GAP = within(85, 5, 20, 20)


def write_model(path, values, *, nodata=None, unit="", scale=None, crs=f"EPSG:{EPSG}", **warp):
    dataset = gdal.GetDriverByName("MEM").Create("", *values.shape[::-1], 1, gdal.GDT_Float32)
    dataset.SetGeoTransform((ORIGIN[0], 0.5, 0, ORIGIN[1], 0, -0.5))
    dataset.SetProjection(osr.GetUserInputAsWKT(crs) if crs else "")
    band = dataset.GetRasterBand(1)
    band.WriteArray(values)
    band.SetUnitType(unit)
    if nodata is not None:
        band.SetNoDataValue(nodata)
    if scale:
        band.SetScale(scale)
    (gdal.Warp if warp else gdal.Translate)(str(path), dataset, **warp)
    return path


def measured(folder, surface, **options):
    names = [{"name": f"n{index}", "height_m": "old"} for index in range(len(FOOTPRINTS))]
    layer, log = write_polygons(folder / "in.geojson", FOOTPRINTS, names, crs="EPSG:4326"), Log()
    figures = add_heights(layer, surface, folder / "out.gpkg", feedback=log, **options)
    return read_features(folder / "out.gpkg")[1], figures, log


def check(rows):
    assert [row["height_m"] for row in rows[:3]] == pytest.approx([6, 15, 0], abs=0.3)
    assert [row["height_m"] for row in rows[3:]] == [None] * 3


def test_heights_on_a_hillside_that_is_not_given(tmp_path):
    surface = write_model(tmp_path / "dsm.tif", np.where(GAP, 123, HILLSIDE + ABOVE), nodata=123)
    rows, figures, log = measured(tmp_path, surface)
    check(rows)
    assert figures == {"MEASURED_COUNT": 3, "NO_HEIGHT_COUNT": 1, "NO_DATA_COUNT": 3}
    assert rows[0]["highest_m"] == pytest.approx(9, abs=0.3)
    assert rows[0]["ground_m"] == pytest.approx(305 + 3 * np.sin(1), abs=0.3)
    assert rows[1]["volume_m3"] == pytest.approx(9000, rel=0.02)
    assert [(row["storeys"], row["no_height"]) for row in rows[:4]] == [(2, 0), (5, 0), (None, 1), (None, None)]
    assert [(row["name"], row["height_m_2"]) for row in rows] == [(f"n{index}", "old") for index in range(6)]
    assert "3 features lie in gaps" in log.text
    assert "height_m → height_m_2" in log.text


@pytest.mark.parametrize(
    ("fill", "size_m", "form", "options"),
    [
        (-9999, 1, {}, {}),
        (0, 1, {}, {}),
        (np.nan, 0.3048, {"unit": "ft"}, {}),
        (np.nan, 0.3048, {}, {"surface_unit": "feet"}),
        (np.nan, 0.01, {"scale": 0.01}, {}),
        (np.nan, 0.3048, {"crs": f"EPSG:{EPSG}+8228"}, {}),
        (np.nan, 0.3048, {"dstSRS": "+proj=tmerc +lon_0=16 +datum=WGS84 +units=ft", "dstNodata": np.nan}, {}),
        (np.nan, 1, {"dstSRS": "EPSG:4326", "dstNodata": np.nan}, {}),
    ],
)
def test_surfaces_as_they_are_delivered(tmp_path, fill, size_m, form, options):
    surface = write_model(tmp_path / "dsm.tif", np.where(GAP, fill, (HILLSIDE + ABOVE) / size_m), **form)
    check(measured(tmp_path, surface, **options)[0])


def test_heights_above_the_ground_keep_their_zeros(tmp_path):
    check(measured(tmp_path, write_model(tmp_path / "ndsm.tif", np.where(GAP, np.nan, ABOVE)))[0])


def test_a_terrain_model_on_another_grid_is_used_and_its_gaps_are_null(tmp_path):
    surface = write_model(tmp_path / "dsm.tif", HILLSIDE + ABOVE)
    warp = {"dstSRS": "EPSG:3857", "xRes": 4, "yRes": 4, "resampleAlg": "bilinear", "nodata": -1}
    terrain = write_model(tmp_path / "dtm.tif", np.where(GAP, -1, HILLSIDE), **warp)
    rows, _, log = measured(tmp_path, surface, terrain=terrain)
    check(rows)
    assert "vertical datum" not in log.text
    rows, _, log = measured(tmp_path, surface, terrain=write_model(tmp_path / "geoid.tif", HILLSIDE - 40))
    assert rows[0]["height_m"] == pytest.approx(46, abs=0.05)
    assert "differs from the terrain model by +40.0 m" in log.text


def test_a_shed_smaller_than_a_pixel_is_measured_from_the_command_line(tmp_path, capsys):
    surface = write_model(tmp_path / "dsm.tif", ABOVE, xRes=2, yRes=2)
    layer = write_polygons(tmp_path / "in.geojson", [box(70.1, 70.1, 0.7, 0.7)])
    assert main(["add-heights", str(layer), str(surface), "-o", str(tmp_path / "out.shp"), "-q"]) == 0
    assert capsys.readouterr().out == "Measured: 1, no height: 0, no data: 0\n"
    assert read_features(tmp_path / "out.shp")[1][0]["height_m"] == pytest.approx(15, abs=0.1)


def test_the_wrong_files_are_refused(tmp_path, town_file):
    layer, surface = write_polygons(tmp_path / "in.geojson", [box(900, 900)]), write_model(tmp_path / "a.tif", ABOVE)
    with pytest.raises(InputError, match="picture in colour"):
        add_heights(layer, town_file, tmp_path / "out.gpkg")
    with pytest.raises(InputError, match=r"No footprint lies on a\.tif"):
        add_heights(layer, surface, tmp_path / "out.gpkg")
    with pytest.raises(OutputError):
        add_heights(layer, surface, layer)
    assert not (tmp_path / "out.gpkg").exists()


@needs_data
def test_a_real_suburb_on_a_rolling_hillside(tmp_path):
    errors = height_errors("rolling", tmp_path)
    assert len(errors) > 100
    assert np.median(np.abs(errors)) < 0.3
