import numpy as np
import pytest
from osgeo import gdal, ogr, osr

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


@pytest.mark.parametrize(
    ("fill", "land"),
    [(-99, 120), (-1, 120), (0, 15), (0, 4), (0, -4), (999, 20), (20000, 20), (-32768, 0), (-99, -1), (100, 300)],
)
def test_an_untagged_margin_is_no_ground(tmp_path, fill, land):
    grain = np.random.default_rng(0).normal(0, 0.02, X.shape) * (fill == 100)
    surface = write_model(tmp_path / "dsm.tif", np.where(X - Y > 45, fill, land + ABOVE + grain))
    check(measured(tmp_path, surface)[0])


@pytest.mark.parametrize("fill", [-99, -1, 0])
def test_an_untagged_hole_beside_a_house_is_no_ground(tmp_path, fill):
    is_hole = GAP | within(60, 82, 30, 12)
    check(measured(tmp_path, write_model(tmp_path / "dsm.tif", np.where(is_hole, fill, 12 + 0.05 * X + ABOVE)))[0])


def test_a_small_hole_in_a_large_raster_is_no_ground(tmp_path):
    values = np.pad(120 + 6 * within(20, 20), (0, 900), constant_values=120).astype(float)
    values[64:76, 40:60] = -99
    values[63, 40:60] = 10  # As resampling leaves its rim.
    layer = write_polygons(tmp_path / "in.geojson", FOOTPRINTS[:1])
    add_heights(layer, write_model(tmp_path / "dsm.tif", values), tmp_path / "out.gpkg")
    assert read_features(tmp_path / "out.gpkg")[1][0]["height_m"] == pytest.approx(6, abs=0.05)


@pytest.mark.parametrize(
    ("land_m", "unit"), [(0, "centimetres"), (87, "centimetres"), (120, "millimetres"), (30, "decimetres")]
)
def test_a_unit_that_cannot_be_metres_is_asked_for(tmp_path, land_m, unit):
    per_metre = {"decimetres": 10, "centimetres": 100, "millimetres": 1000}[unit]
    surface = write_model(tmp_path / "dsm.tif", np.where(GAP, np.nan, (land_m + ABOVE) * per_metre))
    with pytest.raises(InputError, match="SURFACE_UNIT"):
        measured(tmp_path, surface)
    check(measured(tmp_path, surface, surface_unit=unit)[0])


def test_towers_are_measured_once_the_unit_is_known(tmp_path):
    surface = write_model(tmp_path / "dsm.tif", HILLSIDE + 10 * ABOVE, unit="m")
    assert measured(tmp_path, surface)[0][1]["height_m"] == pytest.approx(150, abs=0.3)


def test_the_assumed_unit_is_named(tmp_path):
    log = measured(tmp_path, write_model(tmp_path / "dsm.tif", HILLSIDE + ABOVE))[2]
    assert "dsm.tif does not give the unit of its elevations. Assuming metres" in log.text
    written = ogr.Open(str(tmp_path / "out.gpkg"))
    assert "Assuming metres" in written.GetLayer(0).GetMetadataItem("DESCRIPTION")


def test_sheets_keep_their_unit_and_must_share_it(tmp_path):
    values = np.where(GAP, np.nan, HILLSIDE + ABOVE) / 0.3048
    west = write_model(tmp_path / "west.tif", np.where(X < 70, values, -9999), unit="ft", nodata=-9999)
    east = write_model(tmp_path / "east.tif", np.where(X < 70, -9999, values), unit="foot", nodata=-9999)
    check(measured(tmp_path, [west, east])[0])
    with pytest.raises(InputError, match="the same unit"):
        measured(tmp_path, [west, write_model(tmp_path / "other.tif", values * 0.3048, unit="m")])


def write_bands(path, bands):
    sheets = [str(write_model(path.with_name(f"{index}.tif"), values)) for index, values in enumerate(bands.values())]
    dataset = gdal.Translate(str(path), gdal.BuildVRT("", sheets, separate=True))
    for number, name in enumerate(bands, 1):
        dataset.GetRasterBand(number).SetDescription(name)
    return path


def test_the_band_that_is_named_as_the_height_is_measured(tmp_path):
    top = np.where(GAP, np.nan, HILLSIDE + ABOVE)
    check(measured(tmp_path, write_bands(tmp_path / "a.tif", {"intensity": X, "height error": Y, "Height": top}))[0])
    both = write_bands(tmp_path / "b.tif", {"terrain_height": HILLSIDE, "DSM": top})
    check(measured(tmp_path, both, terrain=both)[0])
    with pytest.raises(InputError, match="does not say which holds the elevations"):
        measured(tmp_path, write_bands(tmp_path / "c.tif", {"one": X, "two": top}))


@pytest.mark.parametrize(("fill", "form"), [(-9999, {"nodata": -9999}), (-99, {})])
def test_heights_without_their_ground_stay_as_they_are(tmp_path, fill, form):
    hedges = 1.2 * (X % 30 < 1)
    above = np.maximum(ABOVE, hedges) * ~within(60, 60, 6, 20)
    rows = measured(tmp_path, write_model(tmp_path / "ndsm.tif", np.where(above < 1, fill, above), **form))[0]
    assert [row["height_m"] for row in rows[:3]] == [6, 15, None]
    assert rows[1]["volume_m3"] == pytest.approx(15 * 24 * 20, rel=0.1)


def test_elevations_without_their_ground_need_a_terrain_model(tmp_path):
    surface = write_model(tmp_path / "dsm.tif", np.where(ABOVE > 0, HILLSIDE + ABOVE, np.nan))
    with pytest.raises(InputError, match="no data on the ground"):
        measured(tmp_path, surface)
    rows = measured(tmp_path, surface, terrain=write_model(tmp_path / "dtm.tif", HILLSIDE))[0]
    assert [row["height_m"] for row in rows[:2]] == pytest.approx([6, 15], abs=0.1)


def test_a_terrain_model_on_another_grid_is_used_and_null_beyond_its_data(tmp_path):
    surface = write_model(tmp_path / "dsm.tif", HILLSIDE + ABOVE)
    warp = {"dstSRS": "EPSG:3857", "xRes": 4, "yRes": 4, "resampleAlg": "bilinear", "nodata": -1}
    terrain = write_model(tmp_path / "dtm.tif", np.where((X > 70) & (Y < 45), -1, HILLSIDE), **warp)
    check(measured(tmp_path, surface, terrain=terrain)[0])


@pytest.mark.parametrize("fill", [np.nan, 0])
def test_the_terrain_around_a_hole_spans_it(tmp_path, fill):
    surface = write_model(tmp_path / "dsm.tif", np.where(GAP, np.nan, HILLSIDE + ABOVE))
    terrain = write_model(
        tmp_path / "dtm.tif", np.where(within(18, 18, 14, 14) | within(60, 60, 30, 20), fill, HILLSIDE)
    )
    check(measured(tmp_path, surface, terrain=terrain)[0])


@pytest.mark.parametrize("datum_m", [40, 0.8, -1.8, -HILLSIDE])
def test_a_terrain_model_in_another_datum_is_refused(tmp_path, datum_m):
    surface = write_model(tmp_path / "dsm.tif", HILLSIDE + ABOVE + datum_m)
    with pytest.raises(InputError, match=r"differs from the terrain model by .* leave out TERRAIN"):
        measured(tmp_path, surface, terrain=write_model(tmp_path / "dtm.tif", HILLSIDE))
    assert not (tmp_path / "out.gpkg").exists()


def test_one_place_in_another_datum_is_null(tmp_path):
    surface = write_model(tmp_path / "dsm.tif", np.pad(np.full((20, 20), 6.0), 110)[:, np.arange(1440) % 240] + 100)
    terrain = write_model(tmp_path / "dtm.tif", np.tile(np.where(np.arange(1440) < 960, 100, 60), (240, 1)))
    layer = write_polygons(tmp_path / "in.geojson", [box(55, 55), box(295, 55), box(655, 55)])
    add_heights(layer, surface, tmp_path / "out.gpkg", terrain=terrain, feedback=(log := Log()))
    assert [row["height_m"] for row in read_features(tmp_path / "out.gpkg")[1]] == [6, 6, None]
    assert "Around 1 footprints" in log.text


def test_a_closed_forest_is_not_taken_for_another_datum(tmp_path):
    roofs = 6 * within(20, 20) + 15 * within(60, 60, 30, 20)
    surface = write_model(tmp_path / "dsm.tif", HILLSIDE + np.where(roofs > 0, roofs, 22 + np.sin(X)))
    layer = write_polygons(tmp_path / "in.geojson", FOOTPRINTS[:2])
    add_heights(layer, surface, tmp_path / "out.gpkg", terrain=write_model(tmp_path / "dtm.tif", HILLSIDE))
    assert [row["height_m"] for row in read_features(tmp_path / "out.gpkg")[1]] == pytest.approx([6, 15], abs=0.1)


def test_a_terrain_model_of_zeros_is_the_ground(tmp_path):
    surface = write_model(tmp_path / "ndsm.tif", np.where(GAP, np.nan, ABOVE))
    check(measured(tmp_path, surface, terrain=write_model(tmp_path / "zeros.tif", 0 * X))[0])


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
