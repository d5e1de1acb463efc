import base64
import re
import shutil

import numpy as np
import pytest
from osgeo import gdal, ogr

from rooftrace.core import CancelledError, InputError, OutputError, update_map
from rooftrace.core.cli import main
from rooftrace.core.geometry.wkb import from_wkb, multipolygon_wkb, to_wkb
from rooftrace.core.io.vector.reader import read_features as read_layer
from rooftrace.core.io.vector.writer import write_features
from rooftrace.core.jobs.changes.from_image import comparing
from rooftrace.core.jobs.changes.tags import COLOURS, Change
from rooftrace.core.methods.network.description import BUILT_IN_FAST
from rooftrace.core.reports.pictures import rgb
from rooftrace.test.drawn_suburb import NEW, PLACES, SHIFT_M, use_red_roofs, write_image, write_suburb
from rooftrace.test.layers import box, write_polygons
from rooftrace.test.support import DATA, Log, needs_data, read_features
from rooftrace.tools.town import ORIGIN, generate_town

TAGS = {(name, tag) for name, (*_, tag) in PLACES.items()} | {(None, "new")}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("suburb")
    outputs = {"output_map": folder / "updated.gpkg", "output_report": folder / "report.html"}
    with pytest.MonkeyPatch.context() as monkeypatch:
        use_red_roofs(monkeypatch)
        figures = update_map(*write_suburb(folder), folder / "changes.gpkg", **outputs)
    assert [*figures.values()] == pytest.approx([2, 1, 2, 12, 4, SHIFT_M[0], -SHIFT_M[1]], abs=0.2)
    return folder


def place(geometry):
    """(left, top, width, height), as the suburb is drawn."""
    west, east, south, north = geometry.GetEnvelope()
    return west - ORIGIN[0], ORIGIN[1] - north, east - west, north - south


def tags(path):
    return {(row["name"], row["change"]) for row in read_features(path)[1]}


def test_every_place_gets_its_tag(folder):
    assert tags(folder / "changes.gpkg") == TAGS
    rows = {row["name"]: row for row in read_features(folder / "changes.gpkg")[1]}
    assert {name: row["reason"] for name, row in rows.items() if row["reason"]} == {
        name: name for name in ("trees", "shadow", "cloud", "no data")
    }
    sizes = [rows[name][field] for name in ("extended", "cut back", "demolished") for field in ("added_m2", "lost_m2")]
    assert sizes == pytest.approx([108, 0, 0, 144, 0, 108], abs=12)


def test_changes_come_first_and_the_map_is_untouched(folder):
    geometries, rows = read_features(folder / "changes.gpkg")
    assert [row["rank"] for row in rows] == [1, 2, 3, 4, 5] + [None] * 16
    assert [row["confidence"] for row in rows[:5]] == sorted((row["confidence"] for row in rows[:5]), reverse=True)
    kept = {
        row["map_id"]: (each.ExportToWkb(), row["name"], row["confidence_2"]) for each, row in zip(geometries, rows)
    }
    old_outlines = {row["map_id"]: row["old_wkt"] for row in rows if row["change"] == "changed"}
    for number, (each, row) in enumerate(zip(*read_features(folder / "a&b.geojson"))):
        assert kept[number][1:] == (row["name"], "surveyed")
        if number in old_outlines:
            assert old_outlines[number] == each.ExportToIsoWkt()
        else:
            assert kept[number][0] == each.ExportToWkb()
    assert {row["review"] for row in rows} == {None}
    drawn = sorted(place(each) for each, row in zip(geometries, rows) if row["change"] in ("new", "changed"))
    today = [PLACES["extended"][0][0], PLACES["cut back"][0][0], *NEW]
    assert np.array(drawn) == pytest.approx(np.subtract(today, (*SHIFT_M, 0, 0)), abs=0.7)


def test_a_geopackages_ids_are_kept_and_do_not_order_the_changes(folder, tmp_path, monkeypatch):
    use_red_roofs(monkeypatch)
    gdal.VectorTranslate(str(tmp_path / "map.gpkg"), str(folder / "a&b.geojson"))
    update_map(folder / "image.tif", tmp_path / "map.gpkg", tmp_path / "changes.gpkg")
    rows = read_features(tmp_path / "changes.gpkg")[1]
    assert [row["rank"] for row in rows] == [1, 2, 3, 4, 5] + [None] * 16
    assert [row["fid"] for row in rows if row["change"] == "gone"] == [13]


def test_a_dissolved_map_is_warned_of(folder, tmp_path, monkeypatch):
    use_red_roofs(monkeypatch)
    mapped = read_layer(folder / "a&b.geojson")
    log = Log()
    houses = multipolygon_wkb([row.wkb for row in mapped.records if row.values[0] != "terrace"])
    write_features(str(tmp_path / "map.gpkg"), mapped.crs_wkt, {}, [(houses, [])])
    update_map(folder / "image.tif", tmp_path / "map.gpkg", feedback=log)
    assert "has 17 parts, which are judged as one building" in log.text


def test_the_updated_map_has_the_changes_in_its_own_frame(folder):
    geometries, rows = read_features(folder / "updated.gpkg")
    assert list(rows[0]) == ["name", "confidence"]
    assert len(rows) == 20
    assert "demolished" not in [row["name"] for row in rows]
    drawn = sorted(place(each) for each, row in zip(geometries, rows) if row["name"] in (None, "extended", "cut back"))
    today = [PLACES["extended"][0][0], PLACES["cut back"][0][0], *NEW]
    assert np.array(drawn) == pytest.approx(np.subtract(today, (*SHIFT_M, 0, 0)), abs=0.7)


@pytest.mark.parametrize(("mapped_value", "new_value"), [("house", "yes"), ("Town hall", None)])
def test_new_buildings_are_tagged_in_openstreetmap_but_not_in_a_register(
    folder, tmp_path, monkeypatch, mapped_value, new_value
):
    use_red_roofs(monkeypatch)
    mapped = read_layer(folder / "a&b.geojson")
    rows = [(row.wkb, [mapped_value, "Springfield"]) for row in mapped.records]
    write_features(str(tmp_path / "map.gpkg"), mapped.crs_wkt, {"building": str, "place": str}, rows)
    update_map(folder / "image.tif", tmp_path / "map.gpkg", output_map=tmp_path / "updated.gpkg")
    added = [row for row in read_features(tmp_path / "updated.gpkg")[1] if row["place"] is None]
    assert [row["building"] for row in added] == [new_value] * 2


def test_a_redrawn_building_keeps_its_height_and_measure(folder, tmp_path, monkeypatch):
    use_red_roofs(monkeypatch)
    mapped = read_layer(folder / "a&b.geojson")
    rows = [
        (to_wkb([np.pad(ring, ((0, 0), (0, 2)), constant_values=7) for ring in from_wkb(row.wkb)], 3000), row.values)
        for row in mapped.records
    ]
    write_features(str(tmp_path / "map.gpkg"), mapped.crs_wkt, mapped.fields, rows, geometry_type=3003)
    update_map(folder / "image.tif", tmp_path / "map.gpkg", output_map=tmp_path / "updated.gpkg")
    (extended,) = (row for row in read_layer(tmp_path / "updated.gpkg").records if "extended" in row.values)
    assert extended.wkb not in dict(rows)
    assert np.unique(from_wkb(extended.wkb)[0][:, 2:]).tolist() == [7]


def test_the_report_pictures_each_change(folder):
    text = (folder / "report.html").read_text("utf-8")
    assert text.count("data:image/jpeg") == 5
    assert "a&amp;b.geojson" in text
    assert "Under trees" in text
    assert "lies 1.5 m east and 0.9 m north of the map" in text
    for encoded, tag in re.findall(r'base64,([^"]*)" alt="\d\. (\w+)', text):
        gdal.FileFromMemBuffer("/vsimem/figure.jpg", base64.b64decode(encoded))
        picture = gdal.Open("/vsimem/figure.jpg").ReadAsArray().transpose(1, 2, 0)
        is_outline = np.abs(picture - np.array(rgb(COLOURS[Change(tag.lower())]))).max(axis=2) < 70
        assert is_outline[:, 228:].sum() > is_outline[:, :224].sum() + 100


@pytest.mark.parametrize(("sharpness", "tile_px", "crs"), [(0.5, 1024, "EPSG:4326"), (2.5, 160, None)])
def test_neither_the_networks_sharpness_nor_tiles_nor_the_crs_matter(tmp_path, monkeypatch, sharpness, tile_px, crs):
    use_red_roofs(monkeypatch, sharpness)
    monkeypatch.setattr(comparing, "_TILE_PX", tile_px)
    assert update_map(*write_suburb(tmp_path, crs), tmp_path / "changes.gpkg")["NEW_COUNT"] == 2
    assert tags(tmp_path / "changes.gpkg") == TAGS
    geometries, rows = read_features(tmp_path / "changes.gpkg")
    assert np.ptp([each.Centroid().GetX() for each in geometries]) < (0.01 if crs else 180)
    assert sorted(row["area_m2"] for row in rows if not row["name"]) == pytest.approx([108, 1224], rel=0.05)


def test_each_part_of_a_scene_has_its_own_shift(tmp_path, monkeypatch, capsys):
    use_red_roofs(monkeypatch)
    sheds = [(left + 15 * column, 12 + 15 * row, 6, 6) for left in (12, 180) for column in range(4) for row in range(3)]
    rings = [box(left + (4.2 if left < 100 else -4.2), *rest) for left, *rest in sheds]
    files = write_image(tmp_path / "a.tif", sheds, (66, 250)), write_polygons(tmp_path / "map.geojson", rings)
    assert main(["update-map", *map(str, files), "-o", str(tmp_path / "changes.shp"), "-q"]) == 0
    assert capsys.readouterr().out == "New: 0, Gone: 0, Changed: 0, Unchanged: 24, Not judged: 0\n"
    log = Log()
    assert update_map(*files, max_shift=0, feedback=log)["UNCHANGED_COUNT"] < 12
    assert "raise MAX_SHIFT" in log.text


def test_an_extent_limits_what_is_judged_and_an_empty_map_makes_all_new(folder, tmp_path, monkeypatch):
    use_red_roofs(monkeypatch)
    image = folder / "image.tif"
    row = (ORIGIN[0], ORIGIN[1] - 30, ORIGIN[0] + 180, ORIGIN[1])
    assert [*update_map(image, folder / "a&b.geojson", extent=row).values()][:5] == [0, 0, 0, 7, 12]
    empty = write_polygons(tmp_path / "empty.geojson", [])
    update_map(image, empty, tmp_path / "all.gpkg", extent=row)
    assert [row["change"] for row in read_features(tmp_path / "all.gpkg")[1]] == ["new"] * 7


def test_a_building_on_the_extents_border_is_judged_whole_and_on_one_side_only(folder, tmp_path, monkeypatch):
    use_red_roofs(monkeypatch)

    def changes(west, east):
        extent = (ORIGIN[0] + west, ORIGIN[1] - 95, ORIGIN[0] + east, ORIGIN[1] - 60)
        update_map(folder / "image.tif", folder / "a&b.geojson", tmp_path / "a.gpkg", extent=extent)
        rows = read_features(tmp_path / "a.gpkg")[1]
        return [(row["name"], row["change"], row["added_m2"]) for row in rows if row["rank"]]

    # The border runs through the mapped house, and its extension lies beyond.
    assert changes(0, 21) == [("extended", "changed", pytest.approx(108, abs=12))]
    assert changes(21, 40) == []


def test_nothing_is_written_on_bad_input_or_cancel(folder, tmp_path, monkeypatch):
    use_red_roofs(monkeypatch)
    image = folder / "image.tif"
    mapped = folder / "a&b.geojson"
    far = write_polygons(tmp_path / "far.json", [box(9e3, 0)])
    with pytest.raises(InputError, match="do not overlap"):
        update_map(image, far, tmp_path / "out.gpkg")
    with pytest.raises(OutputError):
        update_map(image, far, output_map=far)

    class Impatient(Log):
        def cancelled(self):
            return max(self.fractions, default=0) > 0.85

    with pytest.raises(CancelledError):
        update_map(image, mapped, tmp_path / "out.gpkg", output_report=tmp_path / "out.html", feedback=Impatient())
    assert list(tmp_path.iterdir()) == [far]


def test_the_real_network_finds_a_removed_building_and_goes_on_with_too_few_to_learn_from(tmp_path):
    town = generate_town(256)
    log = Log()
    rings = [(ring * town.pixel_m + 1).tolist() for ring in town.footprints[1:]]
    files = town.write_image(tmp_path / "town.tif"), write_polygons(tmp_path / "map.geojson", rings)
    figures = update_map(*files, tmp_path / "changes.gpkg", fast=True, learn=True, feedback=log)
    assert "Going on without learning" in log.text
    assert figures["UNCHANGED_COUNT"] >= len(rings) - 1
    geometries, rows = read_features(tmp_path / "changes.gpkg")
    corners = [place(each)[:2] for each, row in zip(geometries, rows) if row["change"] == "new"]
    assert np.abs(corners - town.footprints[0].min(axis=0) * town.pixel_m).max(axis=1).min() < 2


def test_what_is_learnt_from_the_map_does_the_judging(folder, monkeypatch):
    taught = []
    log = Log()

    def train_model(job, reference, destination, feedback, **options):
        taught.append((len(reference.ids), options["learning"].max_shift_m, options["suggests_area"]))
        shutil.copy(BUILT_IN_FAST, destination)

    monkeypatch.setattr("rooftrace.core.jobs.training.run.train_model", train_model)
    corner = (ORIGIN[0], ORIGIN[1] - 30, ORIGIN[0] + 30, ORIGIN[1])
    update_map(folder / "image.tif", folder / "a&b.geojson", extent=corner, learn=True, max_shift=20, feedback=log)
    assert taught == [(19, 15, False)]
    assert "learnt.onnx, run by" in log.text
    assert "Threshold" not in log.text


@pytest.mark.parametrize("shift", [(12, 0), (-33, 36)])
def test_a_far_map_is_lined_up_and_its_new_building_fits_it(tmp_path, monkeypatch, shift):
    use_red_roofs(monkeypatch)
    rng = np.random.default_rng(0)
    houses = [(60 + 21 * (n % 4) + rng.integers(9), 60 + 21 * (n // 4) + rng.integers(9), 9, 9) for n in range(12)]
    rings = [box(left + shift[0], top + shift[1], *size) for left, top, *size in houses]
    files = write_image(tmp_path / "a.tif", houses, (180, 180)), write_polygons(tmp_path / "map.geojson", rings[1:])
    figures = update_map(*files, tmp_path / "changes.gpkg")
    assert [*figures.values()] == pytest.approx([1, 0, 0, 11, 0, -shift[0], shift[1]], abs=0.3)
    assert place(read_features(tmp_path / "changes.gpkg")[0][0]) == pytest.approx((*rings[0][0], 9, 9), abs=0.5)


def test_an_extended_house_grows_whatever_else_is_mapped_on_it(tmp_path, monkeypatch):
    use_red_roofs(monkeypatch)
    others = [(9 + 18 * n, 33, 9, 9) for n in range(4)]
    image = write_image(tmp_path / "a.tif", [(9, 9, 24, 12), (48, 9, 24, 12), *others], (54, 90))
    with_parts = [box(9, 9, 15, 12), box(9, 9, 15, 6), box(9, 15, 15, 6)]
    twice = [box(48, 9, 15, 12)] * 2
    mapped = write_polygons(tmp_path / "map.geojson", [*with_parts, *twice, *(box(*each) for each in others)])
    update_map(image, mapped, output_map=tmp_path / "updated.gpkg")
    areas = [each.Area() for each in read_features(tmp_path / "updated.gpkg")[0]]
    assert areas[:5] == pytest.approx([288, 90, 90, 180, 288], rel=0.05)


def test_what_openstreetmap_says_is_no_visible_building_is_kept_and_hides_nothing(tmp_path, monkeypatch):
    use_red_roofs(monkeypatch)
    image = write_image(tmp_path / "a.tif", [(9, 9, 12, 9), (30, 9, 12, 9)], (45, 120))
    features = [
        (box(9, 9, 12, 9), {"building": "yes"}),
        (box(0, 0, 120, 40), {"landuse": "residential"}),
        (box(9, 9, 6, 9), {"building:part": "yes"}),
        (box(60, 9, 12, 9), {"building": "yes", "location": "underground"}),
        (box(90, 9, 12, 9), {"building": "construction"}),
    ]
    mapped = write_polygons(tmp_path / "map.geojson", *zip(*features))
    update_map(image, mapped, tmp_path / "changes.gpkg", output_map=tmp_path / "updated.gpkg")
    found = [row["reason"] or row["change"] for row in read_features(tmp_path / "changes.gpkg")[1]]
    assert found == ["new", "unchanged", "no building", "part", "underground", "unclear"]
    assert len(read_features(tmp_path / "updated.gpkg")[1]) == 6


@needs_data
def test_flattened_streets_are_gone_but_not_where_smoke_hides_them(tmp_path):
    corner = [0, 280, 350, 350]
    labels = gdal.Translate("", str(DATA / "change/joplin/pair0.change.tif"), format="MEM", srcWin=corner)
    mapped = ogr.GetDriverByName("GPKG").CreateDataSource(str(tmp_path / "map.gpkg"))
    layer = mapped.CreateLayer("destroyed", labels.GetSpatialRef(), ogr.wkbPolygon)
    gdal.Polygonize(labels.GetRasterBand(1), labels.GetRasterBand(1), layer, -1)
    count = layer.GetFeatureCount()
    del layer, mapped
    image = gdal.Translate("", str(DATA / "change/joplin/pair0.after.tif"), format="MEM", srcWin=corner)
    gdal.Translate(str(tmp_path / "clear.tif"), image)
    # The network takes some slabs and heaps of rubble for roofs.
    assert update_map(tmp_path / "clear.tif", tmp_path / "map.gpkg")["GONE_COUNT"] >= 0.6 * count > 10

    pixels = image.ReadAsArray()
    pixels[:, 70:] = 0.03 * pixels[:, 70:] + np.reshape([140, 130, 120], (3, 1, 1)) + 5 * np.sin(np.arange(350) / 20)
    image.WriteArray(pixels)
    gdal.Translate(str(tmp_path / "smoke.tif"), image)
    update_map(tmp_path / "smoke.tif", tmp_path / "map.gpkg", tmp_path / "changes.gpkg")
    top = image.GetGeoTransform()[3]
    hidden = [row for each, row in zip(*read_features(tmp_path / "changes.gpkg")) if each.GetEnvelope()[3] < top - 33]
    assert {row["change"] for row in hidden} == {"outside"}
