import json
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
from osgeo import gdal, ogr

from rooftrace.core import InputError, OutputError, export_osm
from rooftrace.core.cli import main
from rooftrace.core.geometry.wkb import multipolygon_wkb, to_wkb
from rooftrace.core.io.ground import reproject
from rooftrace.core.io.vector.writer import write_features
from rooftrace.test.layers import box, write_polygons
from rooftrace.test.support import Log
from rooftrace.tools.town import EPSG, ORIGIN

TEXT = "Luftbild \"2026\" <b>&amp;</b> 'ü' 北\n=1+1\t/>"
ANGLES = np.linspace(0, 2 * np.pi, 4500, endpoint=False)
BUILDINGS = [
    [[box(0, 0)]],
    [[box(10, 2, 4, 4)]],
    [[box(30, 0, 30, 30), box(40, 10)]],
    [[box(40, 10, 10, 5)]],
    [[box(70, 0)], [box(90, 0)]],
    [[np.column_stack([np.cos(ANGLES), np.sin(ANGLES)]) * 60 + 200]],
]
AREAS_M2 = [16, 50, 100, 200, 800, 11310]


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("osm")
    shapes = [[to_wkb([np.add(ring, ORIGIN) for ring in part]) for part in parts] for parts in BUILDINGS]
    heights = [7.26, None, 12.0, 0.0, -3.0, None]
    rows = [(multipolygon_wkb(parts), [height]) for parts, height in zip(shapes, heights)]
    write_features(str(folder / "in.gpkg"), f"EPSG:{EPSG}", {"height_m": float}, rows)
    assert export_osm(folder / "in.gpkg", folder / "out.osm", source=TEXT) == {"BUILDING_COUNT": 6, "OVERLAP_COUNT": 0}
    return folder / "out.osm"


def ways(path):
    return [[node.get("ref") for node in way.iter("nd")] for way in ElementTree.parse(path).iter("way")]


def tags(path, key):
    return [tag.get("v") for tag in ElementTree.parse(path).iter("tag") if tag.get("k") == key]


def area_m2(geometry):
    def ring_area(ring):
        x, y = (reproject(np.array(ring.GetPoints()), "EPSG:4326", f"EPSG:{EPSG}") - ORIGIN).T
        return abs(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2

    return sum(ring_area(ring) * (-1 if number else 1) for part in geometry for number, ring in enumerate(part))


def test_gdal_reads_every_building_back(exported):
    # Its own index of nodes takes no negative ids.
    dataset = gdal.OpenEx(str(exported), gdal.OF_VECTOR, open_options=["USE_CUSTOM_INDEXING=NO"])
    found = list(iter(dataset.GetLayerByName("multipolygons").GetNextFeature, None))
    assert {each["building"] for each in found} == {"yes"}
    assert sorted(area_m2(each.GetGeometryRef()) for each in found) == pytest.approx(AREAS_M2, rel=0.005)


@pytest.mark.skipif(not shutil.which("osmium"), reason="osmium-tool is not installed")
def test_osmium_reads_every_building_back(exported):
    subprocess.run(["osmium", "check-refs", "-r", exported], check=True)
    command = ["osmium", "export", "--geometry-types=polygon", "--stop-on-error", "-f", "geojson", exported]
    found = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)["features"]
    areas = [area_m2(ogr.CreateGeometryFromJson(json.dumps(each["geometry"]))) for each in found]
    assert sorted(areas) == pytest.approx(AREAS_M2, rel=0.005)
    assert {each["properties"]["source"] for each in found} == {TEXT}


def test_objects_are_new_and_an_upload_is_discouraged(exported):
    root = ElementTree.parse(exported).getroot()
    assert root.get("upload") == "false"
    assert all(int(each.get("id")) < 0 and "version" not in each.attrib for each in root)
    assert tags(exported, "source") == [TEXT] * 6
    assert sorted(tags(exported, "height")) == ["12", "7.3"]
    assert tags(exported, "type") == ["multipolygon"] * 3
    assert max(map(len, ways(exported))) == 2000
    places = [(node.get("lat"), node.get("lon")) for node in root.iter("node")]
    assert len(set(places)) == len(places)


@pytest.mark.parametrize("crs", [None, "EPSG:4326", "EPSG:3857"])
@pytest.mark.parametrize(("gap_m", "shared"), [(0, 2), (0.03, 2), (-0.03, 2), (0.2, 0)])
def test_neighbours_share_the_nodes_of_their_wall_across_cells(tmp_path, crs, gap_m, shared):
    # The wall lies on the line between two cells. One corner meets a corner, and one the middle of a side.
    layer = write_polygons(tmp_path / "in.geojson", [box(-10, 0), box(gap_m, 0, 6, 4)], crs=crs)
    export_osm(layer, tmp_path / "out.osm")
    house, shed = sorted(ways(tmp_path / "out.osm"), key=len, reverse=True)
    assert len(set(house) & set(shed)) == shared
    assert (len(house), len(shed)) == (5 + shared // 2, 5)


def test_what_overlaps_existing_buildings_is_left_out(tmp_path):
    rings = [box(0, 0), box(30, 0), box(60, 0, 90, 90)]
    new = write_polygons(tmp_path / "new.geojson", rings, [{"height": text} for text in ("1", "6,5 m", "3")])
    old = write_polygons(tmp_path / "old.geojson", [box(8, 0), box(40, 0), box(70, 10, 4, 4)], crs="EPSG:4326")
    assert export_osm(new, tmp_path / "out.osm", existing=old) == {"BUILDING_COUNT": 1, "OVERLAP_COUNT": 2}
    assert tags(tmp_path / "out.osm", "height") == ["6.5"]


def test_of_a_layer_of_changes_only_the_new_is_exported(tmp_path, capsys):
    changes = [{"change": each} for each in ("new", "gone", "unchanged", "new")]
    layer = write_polygons(tmp_path / "in.geojson", [box(0, 0), box(20, 0), box(40, 0), None], changes)
    log = Log()
    assert export_osm(layer, tmp_path / "out.osm", feedback=log)["BUILDING_COUNT"] == 1
    assert "2 features are not tagged new" in log.text
    assert "1 features of in.geojson are left out" in log.text
    assert main(["export-osm", str(layer), "-o", str(tmp_path / "all.osm"), "--no-only-new"]) == 0
    assert capsys.readouterr().out == "Wrote 3 buildings.\n"


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("out.gpkg", {}, r"End its name in \.osm"),
        ("out.osm", {"source": "x" * 256}, "allows 255"),
        ("out.osm", {"source": "a\x07"}, "cannot hold"),
        ("out.osm", {"height_field": "tall"}, "has no field 'tall'"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(tmp_path, name, settings, message):
    layer = write_polygons(tmp_path / "in.geojson", [box(0, 0)])
    with pytest.raises((InputError, OutputError), match=message):
        export_osm(layer, tmp_path / name, **settings)
    assert list(tmp_path.iterdir()) == [layer]
