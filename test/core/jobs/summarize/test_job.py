import json
import math

import numpy as np
import pytest
from osgeo import gdal

from rooftrace.core import CancelledError, Feedback, InputError, OutputError, summarize_buildings
from rooftrace.core.cli import main
from rooftrace.test.layers import box, write_polygons
from rooftrace.test.support import Log, read_features

WEST_AND_EAST = [box(0, 0, 100, 100), box(100, 0, 100, 100)]
# Two in the west, one with 30 % in the west, and one whose wall runs along the border.
HOUSES = [box(10, 10), box(30, 10, 20, 10), box(94, 30, 20, 10), box(100, 60, 5, 10)]


@pytest.fixture
def summarize(tmp_path):
    def run(houses=HOUSES, attributes=None, zones=WEST_AND_EAST, *, crs=None, zones_crs=None, names=None, **options):
        buildings = write_polygons(tmp_path / "houses.geojson", houses, attributes, crs=crs)
        if zones is not None:
            options["zones"] = write_polygons(tmp_path / "zones.geojson", zones, names, crs=zones_crs)
        run.figures = summarize_buildings(buildings, tmp_path / "summary.gpkg", **options)
        run.outlines, rows = read_features(tmp_path / "summary.gpkg")
        return {name: [row[name] for row in rows] for name in (rows[0] if rows else ())}

    return run


def test_a_building_counts_once_and_its_area_is_shared(summarize):
    columns = summarize(zones=[*WEST_AND_EAST, box(0, 100, 50, 50), None], names=[{"name": name} for name in "abcd"])
    assert columns == {
        "name": ["a", "b", "c", "d"],
        "count": [2, 2, 0, 0],
        "area_m2": [360, 190, 0, 0],
        "coverage": [pytest.approx(0.036), pytest.approx(0.019), 0, None],
        "per_km2": [pytest.approx(200), pytest.approx(200), 0, None],
        "median_m2": [150, 125, None, None],
        "zone_km2": pytest.approx([0.01, 0.01, 0.0025, 0]),
    }
    assert summarize.figures == {"ZONE_COUNT": 4, "BUILDING_COUNT": 4, "BUILT_AREA": 550, "OUTSIDE_COUNT": 0}


def test_equal_halves_count_once_and_what_is_mostly_outside_in_none(summarize):
    log = Log()
    columns = summarize([box(95, 10), box(197, 10), box(500, 10)], feedback=log)
    assert (columns["count"], columns["area_m2"]) == ([1, 0], [50, 80])
    assert "2 buildings lie mostly outside" in log.warnings[0]


def test_ground_in_several_zones_goes_to_the_smallest(summarize):
    log = Log()
    columns = summarize(zones=[box(0, 0, 200, 100), WEST_AND_EAST[0], WEST_AND_EAST[0]], feedback=log)
    assert (columns["count"], columns["area_m2"]) == ([2, 2, 0], [190, 360, 0])
    assert columns["zone_km2"] == pytest.approx([0.01, 0.01, 0])
    assert "2 of the zones are overlapped" in log.warnings[0]


@pytest.mark.parametrize(("crs", "zones_crs"), [("EPSG:4326", None), ("EPSG:3857", "EPSG:4326"), (None, "EPSG:3857")])
def test_areas_are_on_the_ground_in_any_crs(summarize, crs, zones_crs):
    columns = summarize(crs=crs, zones_crs=zones_crs)
    assert columns["count"] == [2, 2]
    assert columns["area_m2"] == pytest.approx([360, 190], rel=0.003)
    assert columns["zone_km2"] == pytest.approx([0.01, 0.01], rel=0.003)


def test_a_zone_as_large_as_a_country_has_its_true_area(tmp_path):
    country = {"type": "Polygon", "coordinates": [[[10, 40], [20, 40], [20, 60], [10, 60], [10, 40]]]}
    (tmp_path / "country.geojson").write_text(json.dumps(country))
    houses = write_polygons(tmp_path / "houses.geojson", HOUSES)
    summarize_buildings(houses, tmp_path / "summary.gpkg", zones=tmp_path / "country.geojson")
    (row,) = read_features(tmp_path / "summary.gpkg")[1]

    def from_equator_km2(latitude):
        sine, eccentricity = math.sin(math.radians(latitude)), 0.0818191908
        series = sine / (1 - (eccentricity * sine) ** 2) + math.atanh(eccentricity * sine) / eccentricity
        return 6356.752314**2 * math.radians(10) / 2 * series

    assert row["zone_km2"] == pytest.approx(from_equator_km2(60) - from_equator_km2(40), rel=1e-4)
    assert (row["count"], row["area_m2"]) == (4, 550)


@pytest.mark.parametrize("crs", [None, "EPSG:4326"])
@pytest.mark.parametrize(("grid", "corners", "cell_m2"), [("square", 4, 1600), ("hexagon", 6, 800 * math.sqrt(3))])
def test_a_grid_holds_all_of_every_building(summarize, grid, corners, cell_m2, crs):
    sizes = np.random.default_rng(0).uniform((-200, -200, 4, 4), (200, 200, 60, 30), (40, 4))
    columns = summarize([box(*each) for each in sizes.tolist()], zones=None, crs=crs, grid=grid, cell_size=40)
    assert sum(columns["count"]) == 40
    assert sum(columns["area_m2"]) == pytest.approx(np.sum(sizes[:, 2] * sizes[:, 3]), rel=0.002 if crs else 1e-7)
    assert min(columns["coverage"]) > 0
    assert np.array(columns["zone_km2"]) * 1e6 == pytest.approx(cell_m2, rel=1e-3)
    assert summarize.outlines[0].GetGeometryRef(0).GetGeometryRef(0).GetPointCount() == corners + 1


def test_floor_area_and_volume_are_shared_like_the_area(summarize):
    measures = [(6.0, 2, 600.0), (0.4, None, 80.0), (9.0, 3, 1800.0), (None, None, None), (None, None, None)]
    attributes = [dict(zip(("height_m", "storeys", "volume_m3"), each)) for each in measures]
    log = Log()
    zones = [*WEST_AND_EAST, box(0, 100, 50, 50), box(50, 100, 50, 50)]
    columns = summarize([*HOUSES, box(10, 110)], attributes, zones, feedback=log)
    assert columns["floor_m2"] == [200 + 180, 420, None, 0]
    assert columns["volume_m3"] == [600 + 80 + 540, 1260, None, 0]
    assert columns["unmeasured"] == [0, 1, 1, 0]
    assert "2 buildings have no height" in log.warnings[0]


def test_any_field_can_give_the_height(summarize):
    attributes = [{"Höhe": height} for height in ("7,5", "1", "-9999", "12")]
    assert "volume_m3" not in summarize(HOUSES, attributes)
    columns = summarize(HOUSES, attributes, height_field="höhe", storey_height=4)
    assert (columns["volume_m3"], columns["floor_m2"]) == ([750 + 200, 600], [200 + 200, 150])


def test_changes_are_counted_and_what_is_gone_does_not_stand(summarize):
    tags = [("new", None), ("gone", "accepted"), ("changed", None), ("unchanged", None), ("outside", None)]
    tags += [("new", "rejected"), ("gone", "rejected"), ("gone", "rejected")]
    houses = [box(10 + 100 * (index > 4), 12 * index) for index in range(len(tags))]
    columns = summarize(houses, [{"change": change, "review": review} for change, review in tags])
    assert [columns[name] for name in ("new", "gone", "changed", "changes")] == [[1, 0], [1, 0], [1, 0], [3, 0]]
    assert (columns["count"], columns["area_m2"]) == ([4, 2], [400, 200])
    assert "gone" not in summarize(HOUSES, [{"change": "2021-03"}] * 4)


def test_what_is_no_building_is_left_out_and_not_called_outside(summarize):
    shapes = [box(10, 10), box(10, 10, 5, 5), None]
    tagged = [{"osm_id": "1", "building": "yes"}, {"osm_id": "2", "building:part": "yes"}, {"building": "yes"}]
    judged = [{"change": "new"}, {"change": "outside", "reason": "part"}, {"change": "unchanged"}]
    for attributes in (tagged, judged):
        assert summarize(shapes, attributes)["area_m2"] == [100, 0]
        assert (summarize.figures["BUILDING_COUNT"], summarize.figures["OUTSIDE_COUNT"]) == (1, 0)


def test_no_buildings_give_zeros_or_no_cells(summarize):
    assert summarize([])["count"] == [0, 0]
    assert summarize([], zones=None) == {}


def test_a_summary_can_be_the_zones_of_another(summarize, tmp_path):
    first = summarize(zones=None, cell_size=100)
    fewer = write_polygons(tmp_path / "fewer.geojson", HOUSES[:1])
    summarize_buildings(fewer, tmp_path / "second.shp", zones=tmp_path / "summary.gpkg")
    rows = read_features(tmp_path / "second.shp")[1]
    assert [(row["count"], row["count_2"]) for row in rows] == list(zip([1, 0], first["count"]))


def test_the_report_has_a_chart_and_keeps_names_as_text(summarize, tmp_path):
    names = [{"code": "1", "NAME": "<b>Ost & West"}, {"code": "2", "NAME": None}]
    summarize(HOUSES[:3], names=names, output_report=tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert '<td>&lt;b&gt;Ost &amp; West</td><td class="number">2</td><td class="number">360</td>' in page
    assert "<td>Zone 2</td>" in page
    assert page.index('width="440.0"') < page.index('width="220.0"')
    assert "<b>2.5%</b>Coverage" in page


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"zones": []}, "ZONES has no polygons"),
        ({"zones": [box(9000, 0)]}, "do not overlap"),
        ({"height_field": "absent"}, "no field 'absent'"),
        ({"name_field": "absent"}, "no field 'absent'"),
        ({"cell_size": 0}, "CELL_SIZE cannot be"),
        ({"houses": [box(0, 0, 5000, 5000)], "zones": None, "cell_size": 1}, "Raise CELL_SIZE"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(summarize, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        summarize(**options)
    assert not (tmp_path / "summary.gpkg").exists()


def test_no_input_is_replaced_and_a_cancelled_run_leaves_nothing(tmp_path):
    class Impatient(Feedback):
        def cancelled(self):
            return True

    houses = write_polygons(tmp_path / "houses.geojson", HOUSES)
    zones = write_polygons(tmp_path / "zones.geojson", WEST_AND_EAST)
    with pytest.raises(OutputError, match="is an input"):
        summarize_buildings(houses, zones, zones=zones)
    with pytest.raises(CancelledError):
        summarize_buildings(houses, tmp_path / "a.gpkg", output_report=tmp_path / "a.html", feedback=Impatient())
    assert sorted(tmp_path.iterdir()) == [houses, zones]


def test_a_grid_across_the_antimeridian(tmp_path):
    houses = write_polygons(tmp_path / "houses.geojson", HOUSES)
    # The town's corner lies on its zone's central meridian, here put 50 m west of the antimeridian.
    fiji = "+proj=tmerc +lon_0=179.99936 +x_0=500000 +datum=WGS84"
    gdal.VectorTranslate(str(tmp_path / "fiji.gpkg"), str(houses), srcSRS=fiji, dstSRS="EPSG:4326")
    figures = summarize_buildings(tmp_path / "fiji.gpkg", tmp_path / "summary.gpkg", cell_size=20)
    assert (figures["BUILDING_COUNT"], figures["BUILT_AREA"]) == (4, pytest.approx(550, rel=0.001))
    wests = [outline.GetEnvelope()[0] for outline in read_features(tmp_path / "summary.gpkg")[0]]
    assert -180 <= min(wests) < 0 < max(wests) <= 180


def test_the_command(tmp_path, capsys):
    houses = write_polygons(tmp_path / "houses.geojson", HOUSES)
    assert main(["summarize-buildings", str(houses), "--grid", "hexagon", "--cell-size", "30", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["BUILT_AREA"] == 550
