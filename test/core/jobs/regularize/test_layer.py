import json

import numpy as np
import pytest
from osgeo import ogr

from rooftrace.core import CancelledError, InputError, OutputError, assess, find_changes, regularize_file
from rooftrace.core.cli import main
from rooftrace.core.footprints.squaring import mapped
from rooftrace.core.geometry.wkb import from_wkb, to_wkb
from rooftrace.core.io.vector import repair
from rooftrace.core.io.vector.reader import read_features
from rooftrace.core.io.vector.writer import write_features
from rooftrace.test.layers import box, write_polygons
from rooftrace.test.support import Log
from rooftrace.test.support import read_features as read_back

ASKEW = np.array([(0, 0), (10.2, 0.1), (20, 0), (20.3, 10), (0, 10.2)])


def from_wkt(path, *texts, geometry_type=0):
    rows = [(ogr.CreateGeometryFromWkt(text).ExportToIsoWkb(), []) for text in texts]
    write_features(str(path), "EPSG:32633", {}, rows, geometry_type=geometry_type)
    return path


def test_blocks_leave_no_trace_and_features_keep_their_data(tmp_path, monkeypatch):
    rings = [(ASKEW + np.array([22.0 * (n % 2) + 100 * (n // 2 % 3), 50 * (n // 6)])).tolist() for n in range(12)]
    source = write_polygons(tmp_path / "a.geojson", rings, [{"id": n % 3, "n": n} for n in range(12)])
    assert regularize_file(source, tmp_path / "whole.gpkg") == (12, 12)
    monkeypatch.setattr(mapped, "_BLOCK_VERTICES", 7)
    regularize_file(source, tmp_path / "blocks.gpkg")
    (whole, rows), (blocks, _), (given, _) = map(read_back, (tmp_path / "whole.gpkg", tmp_path / "blocks.gpkg", source))
    assert rows == [{"id": n % 3, "n": n, "regularized": True} for n in range(12)]
    for one, other, original in zip(whole, blocks, given):
        assert one.GetGeometryRef(0).GetPointCount() == 5
        assert one.SymDifference(other).GetArea() < 1e-6
        assert one.Intersection(original).GetArea() > 195


def test_ids_beside_the_attributes_of_geojson_are_kept(tmp_path):
    path = write_polygons(tmp_path / "a.geojson", [box(0, 0), box(20, 0)])
    collection = json.loads(path.read_text())
    for feature, number in zip(collection["features"], (41, 17)):
        feature["id"] = number
    path.write_text(json.dumps(collection))
    regularize_file(path, tmp_path / "b.gpkg")
    assert [row["id"] for row in read_back(tmp_path / "b.gpkg")[1]] == [41, 17]


def test_heights_and_measures_survive_a_repair_and_finding_changes(tmp_path):
    bow_tie = from_wkt(tmp_path / "a.gpkg", "POLYGON ZM ((0 0 7 8,20 20 7 8,20 0 7 8,0 20 7 8,0 0 7 8))")
    regularize_file(bow_tie, tmp_path / "b.gpkg")
    find_changes(bow_tie, bow_tie, tmp_path / "c.gpkg")
    for name in ("b.gpkg", "c.gpkg"):
        (row,) = read_features(tmp_path / name).rows
        parts = [from_wkb(part) for part in repair.polygon_parts(row.wkb).polygons]
        assert [ring[:, 2:].tolist() for (ring,) in parts] == [[[7, 8]] * 3] * 2


def test_a_pin_beside_an_outline_is_dropped_with_a_warning(tmp_path):
    log, pinned = Log(), "GEOMETRYCOLLECTION (POINT (5 5),POLYGON ((0 0,9 0,9 9,0 9,0 0)))"
    regularize_file(from_wkt(tmp_path / "a.gpkg", pinned), tmp_path / "b.gpkg", feedback=log)
    assert [shape.GetArea() for shape in read_back(tmp_path / "b.gpkg")[0]] == [81]
    assert "lose the points or lines" in log.warnings[0]


def test_a_polygon_past_the_limit_is_refused_with_a_way_round(tmp_path):
    turns, path = np.linspace(0, 2 * np.pi, repair.MAX_VERTICES, endpoint=False), str(tmp_path / "a.gpkg")
    write_features(path, "", {}, [(to_wkb([1e4 * np.column_stack([np.cos(turns), np.sin(turns)])]), [])])
    for work in (lambda: regularize_file(path, tmp_path / "b.gpkg"), lambda: assess(path, path)):
        with pytest.raises(InputError, match=r"500,001 vertices, and the limit is 500,000.*Simplify"):
            work()


def test_cancelling_while_writing_leaves_the_earlier_result(tmp_path):
    class Impatient(Log):
        def cancelled(self):
            return "regular shape" in self.text

    source = write_polygons(tmp_path / "a.geojson", [box(0, 0)])
    (tmp_path / "b.fgb").write_text("earlier")
    with pytest.raises(CancelledError):
        regularize_file(source, tmp_path / "b.fgb", feedback=Impatient())
    assert (tmp_path / "b.fgb").read_text() == "earlier"


def test_the_commands_share_a_geopackage_and_spare_their_input(tmp_path, capsys):
    town = tmp_path / "town.gpkg"
    source = write_polygons(tmp_path / "a.geojson", [ASKEW.tolist()])
    assert main(["regularize", str(source), "-o", f"{town}|layername=square", "--tolerance", "1"]) == 0
    assert capsys.readouterr().out == "Wrote 1 features, 1 of them regular.\n"
    assert main(["changes", str(source), f"{town}|layername=square", "-o", f"{town}|layername=tags", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["UNCHANGED_COUNT"] == 1
    for output in (town, f"{town}|layername=tags"):
        with pytest.raises(OutputError, match="is an input"):
            regularize_file(f"{town}|layername=tags", output)
    assert [each.values[:2] for each in read_features(f"{town}|layername=tags").records] == [[1, "unchanged"]]
