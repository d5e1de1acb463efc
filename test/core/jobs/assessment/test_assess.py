import csv
import re
import shutil

import numpy as np
import pytest
from osgeo import gdal

from rooftrace.core import assess
from rooftrace.core.errors import CancelledError, InputError, OutputError
from rooftrace.core.io.raster.dataset import Raster
from rooftrace.core.jobs.assessment.measures import MEASURES
from rooftrace.test.layers import box, write_polygons
from rooftrace.test.support import Log, read_features, read_raster
from rooftrace.tools.town import write_raster

# One building is found 2 m too far east, one is missed and one is false.
REFERENCE = [box(10, 10), box(40, 10, 10, 20)]
RESULT = [box(12, 10), box(30, 40, 4, 5)]
EXPECTED = {"PRECISION": 80 / 120, "RECALL": 80 / 300, "IOU": 80 / 340, "OBJECT_F1": 0.5, "POLIS": 1}


def painted(rings, values=(1, 1), dtype=np.uint8, pixel_m=0.5, side_m=60):
    image = np.zeros((round(side_m / pixel_m),) * 2, dtype)
    for ring, value in zip(rings, values):
        (left, top), _, (right, bottom), _ = (np.array(ring) / pixel_m).astype(int)
        image[top:bottom, left:right] = value
    return image


def picked(figures, names):
    return {name: figures[name] for name in names}


@pytest.fixture
def reference(tmp_path):
    return write_polygons(tmp_path / "reference.geojson", REFERENCE)


@pytest.fixture
def result(tmp_path):
    return write_polygons(tmp_path / "result.geojson", RESULT)


@pytest.fixture
def polygons(tmp_path):
    return lambda name, *arguments, **options: write_polygons(tmp_path / f"{name}.geojson", *arguments, **options)


def test_figures_worked_out_by_hand(result, reference):
    figures = assess(result, reference)
    assert list(figures) == list(MEASURES)
    expected = {
        **EXPECTED,
        "ASSESSED_AREA": 40 * 35,
        "OVERALL_ACCURACY": 1 - 260 / 1400,
        "QUANTITY_DISAGREEMENT": 180 / 1400,
        "ALLOCATION_DISAGREEMENT": 80 / 1400,
        "TRUE_POSITIVES": 320,
        "FALSE_POSITIVES": 160,
        "BOUNDARY_IOU": 16 / (36 + 14 + 36 + 56 - 16),
        "DETECTION_RATE": 0.5,
        "OMISSION": 0.5,
        "ORIENTATION_ERROR": 0,
        "RECALL_100_TO_250": 0.5,
    }
    assert picked(figures, expected) == pytest.approx(expected)
    assert figures["RECALL_UNDER_25"] is None


@pytest.mark.parametrize(
    ("values", "dtype"), [((1, 1), np.uint8), ((255, 255), np.uint8), ((0.9, 0.6), np.float32), ((7, 70000), np.int32)]
)
def test_every_kind_of_mask_gives_the_figures_of_its_polygons(tmp_path, reference, values, dtype):
    image = painted(RESULT, values, dtype)
    if dtype == np.float32:
        image[image == 0] = 0.3
    figures = assess(write_raster(tmp_path / "mask.tif", image), reference)
    assert picked(figures, EXPECTED) == pytest.approx(EXPECTED)
    assert figures["ASSESSED_AREA"] == pytest.approx(3600)


def test_rasters_on_different_grids_are_compared_on_the_reference_where_both_lie(tmp_path):
    result = write_raster(tmp_path / "a.tif", painted(RESULT, pixel_m=0.25, side_m=50), 0.25)
    figures = assess(result, write_raster(tmp_path / "b.tif", painted(REFERENCE, pixel_m=1), 1))
    expected = {**EXPECTED, "TRUE_POSITIVES": 80, "ASSESSED_AREA": 2500}
    assert picked(figures, expected) == pytest.approx(expected)


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "+proj=utm +zone=33 +datum=WGS84 +units=us-ft"])
def test_any_crs_is_measured_in_metres(tmp_path, result, crs):
    gdal.VectorTranslate(str(tmp_path / "r.gpkg"), str(write_polygons(tmp_path / "r.geojson", REFERENCE)), dstSRS=crs)
    expected = {**EXPECTED, "ASSESSED_AREA": 1400}
    assert picked(assess(result, tmp_path / "r.gpkg"), expected) == pytest.approx(expected, rel=0.005)


def test_a_mask_in_another_crs_than_the_reference_mask(tmp_path):
    result = write_raster(tmp_path / "a.tif", painted(RESULT, pixel_m=0.125), 0.125, nodata=255)
    gdal.Warp(str(tmp_path / "degrees.tif"), str(result), dstSRS="EPSG:4326")
    figures = assess(tmp_path / "degrees.tif", write_raster(tmp_path / "b.tif", painted(REFERENCE)))
    assert picked(figures, EXPECTED) == pytest.approx(EXPECTED, rel=0.05)


def test_no_data_is_left_out_and_makes_no_boundary(tmp_path, polygons):
    image = painted([box(10, 10), box(36, 0, 24, 60)], (1, 255))
    image[:, 32:40] = 255
    figures = assess(
        write_raster(tmp_path / "m.tif", image, nodata=255), polygons("r", REFERENCE), output_errors=tmp_path / "e.tif"
    )
    expected = {"IOU": 1, "BOUNDARY_IOU": 1, "OBJECT_F1": 1, "ASSESSED_AREA": 32 * 60}
    assert picked(figures, expected) == pytest.approx(expected)
    assert figures["POLIS"] is None, "a building that is cut short has no outline to compare"
    assert (read_raster(tmp_path / "e.tif")[:, 32:40] == 255).all()


def test_ids_part_touching_buildings_and_join_separate_patches(tmp_path, polygons):
    ids = painted([box(10, 10), box(20, 10), box(10, 30, 4), box(15, 30, 5)], (1, 2, 3, 3), np.uint16)
    figures = assess(write_raster(tmp_path / "ids.tif", ids), polygons("r", [box(10, 10), box(20, 10), box(10, 30)]))
    assert (figures["MATCHED_COUNT"], figures["FALSE_COUNT"]) == (3, 0)


def test_classes_of_building_are_not_taken_for_ids(tmp_path, polygons):
    houses = [box(7 * n, 5, 5, 5) for n in range(8)]
    figures = assess(write_raster(tmp_path / "classes.tif", painted(houses, [1, 2] * 4)), polygons("r", houses))
    assert figures["MATCHED_COUNT"] == 8


def test_rasters_are_read_in_tiles_whose_seams_leave_no_trace(tmp_path, polygons, monkeypatch):
    windows, read = [], Raster.read
    monkeypatch.setattr(Raster, "read", lambda self, window, *rest: windows.append(window) or read(self, window, *rest))
    figures = []
    for corner, side_m in ((10, 60), (507, 560)):
        mask = write_raster(tmp_path / f"{corner}.tif", painted([box(corner + 2, corner)], side_m=side_m))
        figures.append(assess(mask, polygons(corner, [box(corner, corner)]), output_report=tmp_path / "report.html"))
    names = ["IOU", "BOUNDARY_IOU", "MATCHED_COUNT", "FALSE_COUNT", "POLIS"]
    assert picked(figures[1], names) == picked(figures[0], names)
    assert picked(figures[0], ["IOU", "MATCHED_COUNT"]) == pytest.approx({"IOU": 80 / 120, "MATCHED_COUNT": 1})
    assert max(max(window.shape) for window in windows) < 1030
    assert "The part with the most errors" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("as_raster", [False, True])
def test_an_area_of_interest_clips_both_layers(tmp_path, polygons, result, reference, as_raster):
    aoi = polygons("aoi", [box(0, 0, 18, 30), box(15, 0, 31, 30)], crs="EPSG:4326")
    figures = assess(write_raster(tmp_path / "m.tif", painted(RESULT)) if as_raster else result, reference, aoi=aoi)
    expected = {"RECALL": 80 / 220, "FALSE_COUNT": 0, "RECALL_100_TO_250": 0.5, "ASSESSED_AREA": 1380}
    assert picked(figures, expected) == pytest.approx(expected, rel=0.002)


@pytest.mark.parametrize("as_raster", [False, True])
def test_a_building_that_lies_mostly_outside_the_area_of_interest_is_not_counted(
    tmp_path, polygons, result, reference, as_raster
):
    result = write_raster(tmp_path / "m.tif", painted(RESULT)) if as_raster else result
    figures = assess(result, reference, aoi=polygons("aoi", [box(0, 0, 43, 42)]))
    expected = {"MISSED_COUNT": 0, "FALSE_COUNT": 0, "OBJECT_F1": 1, "RECALL": 80 / 160}
    assert picked(figures, expected) == pytest.approx(expected)


@pytest.mark.parametrize("values", [(0.2, 0.8), ("0,2", "0,8"), (None, 0.1)])
def test_confidence_decides_between_duplicates(tmp_path, polygons, reference, values):
    result = polygons("twice", [box(11, 10), box(12, 10)], [{"Confidence": value} for value in values])
    assess(result, reference, output=tmp_path / "tags.gpkg")
    rows = read_features(tmp_path / "tags.gpkg")[1]
    assert [(row["status"], row["result_id"], row["ref_id"], row["iou"]) for row in rows] == [
        ("matched", 1, 0, 0.667),
        ("false", 0, None, 0.818),
        ("missed", None, 1, 0),
    ]


def test_duplicates_do_not_cover_a_building_twice(polygons):
    house = polygons("house", [box(10, 10)])
    assert assess(polygons("twice", [box(10, 10, 3)] * 2), house)["COMPLETENESS"] == 0
    assert assess(polygons("abreast", [box(10, 10, 3), box(14, 10, 3)]), house)["COMPLETENESS"] == 1


def test_orientation_error(polygons):
    turned = (np.array([-8 - 4j, 8 - 4j, 8 + 4j, -8 + 4j]) * np.exp(1j * np.radians(7))).view(float).reshape(4, 2)
    figures = assess(polygons("a", [turned.tolist()]), polygons("b", [box(-8, -4, 16, 8)]))
    assert figures["ORIENTATION_ERROR"] == pytest.approx(7)


def test_rules_change_what_counts(result, reference):
    assert assess(result, reference, match_iou=0.7)["MATCHED_COUNT"] == 0
    assert assess(result, reference, min_area=21)["FALSE_COUNT"] == 0
    assert assess(result, reference, cell_size=1)["TRUE_POSITIVES"] == 80
    assert assess(result, reference, boundary_width=10)["BOUNDARY_IOU"] == pytest.approx(EXPECTED["IOU"])


def test_broken_polygons_are_repaired_or_reported(polygons):
    log, bow_tie = Log(), [(10, 10), (20, 20), (20, 10), (10, 20)]
    result = polygons("a", [bow_tie, None, [(0, 0), (5, 5), (9, 9)]])
    figures = assess(result, polygons("b", [box(10, 10)]), match_iou=0.49, feedback=log)
    assert (figures["MATCHED_COUNT"], figures["FALSE_COUNT"]) == (1, 0)
    assert "2 features of a.geojson are left out" in log.text


def test_nothing_found_leaves_ratios_undefined(tmp_path, polygons, reference):
    for result in (polygons("none", []), write_raster(tmp_path / "none.tif", painted([]))):
        figures = assess(result, reference, output_report=tmp_path / "r.html", output_table=tmp_path / "t.csv")
        assert (figures["PRECISION"], figures["OBJECT_PRECISION"], figures["RECALL"]) == (None, None, 0)
        assert "PRECISION,undefined" in (tmp_path / "t.csv").read_text(encoding="utf-8")
        assert "<b>undefined</b>" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_layers_that_cannot_be_compared_get_a_clear_message(tmp_path, polygons, result, reference):
    (tmp_path / "notes.txt").write_text("no layer")
    mask = write_raster(tmp_path / "mask.tif", painted(RESULT))
    for first, second, aoi, message in [
        (result, polygons("far", [box(9000, 0)]), None, "do not overlap"),
        (mask, polygons("far", [box(9000, 0)]), None, "do not overlap"),
        (result, reference, polygons("far", [box(9000, 0)]), "do not overlap.*area of interest"),
        (result, polygons("empty", []), None, "empty.geojson is empty"),
        (result, write_raster(tmp_path / "blank.tif", painted([])), None, "blank.tif is empty"),
        (mask, polygons("around", [box(-20, -20), box(90, 90)]), None, "no buildings where it overlaps"),
        (write_raster(tmp_path / "void.tif", painted([]) + 9, nodata=9), reference, None, "only no data"),
        (result, reference, polygons("empty", []), "AOI"),
        (tmp_path / "notes.txt", reference, None, "as a raster or vector layer"),
        (tmp_path / "absent.tif", reference, None, "does not exist"),
    ]:
        with pytest.raises(InputError, match=message):
            assess(first, second, aoi=aoi)


def test_a_reference_that_covers_less_ground_is_warned_of(polygons):
    log = Log()
    assess(polygons("a", [box(20 * n, 0) for n in range(6)]), polygons("b", [box(0, 0)]), feedback=log)
    assert "5 of the 6 buildings of a.geojson lie beyond" in log.warnings[0]


def test_every_output(tmp_path, result, reference):
    paths = {"output_report": "r.html", "output_table": "t.csv", "output_errors": "e.tif", "output": "p.shp"}
    log = Log()
    figures = assess(result, reference, feedback=log, **{name: tmp_path / file for name, file in paths.items()})
    assert np.bincount(read_raster(tmp_path / "e.tif").ravel()).tolist() == [4240, 320, 160, 880]
    geometries, rows = read_features(tmp_path / "p.shp")
    assert [(row["status"], row["area_m2"]) for row in rows] == [("matched", 100), ("false", 20), ("missed", 200)]
    assert [geometry.GetArea() for geometry in geometries] == [100, 20, 200]
    with open(tmp_path / "t.csv", encoding="utf-8-sig") as file:
        table = {row["measure"]: row["value"] for row in csv.DictReader(file)}
    assert {name: None if text == "undefined" else float(text) for name, text in table.items()} == figures
    html = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert [link[:15] for link in re.findall(r'(?:src|href)="([^"]*)', html)] == ["data:image/png;"]
    assert log.fractions == sorted(log.fractions)


def test_names_stay_text(tmp_path, result, reference):
    named = shutil.copy(result, tmp_path / "=1+2 é&amp;'.geojson")
    assess(named, reference, output_report=tmp_path / "r.html", output_table=tmp_path / "t.csv")
    assert "=1+2 é&amp;amp;&#x27;.geojson" in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert ",'=1+2 é&amp;'.geojson," in (tmp_path / "t.csv").read_text(encoding="utf-8")


def test_a_refused_or_cancelled_run_writes_nothing(tmp_path, result, reference):
    class Impatient(Log):
        def cancelled(self):
            return max(self.fractions, default=0) > 0.5

    with pytest.raises(CancelledError):
        assess(result, reference, output_errors=tmp_path / "e.tif", feedback=Impatient())
    with pytest.raises(OutputError, match="is an input"):
        assess(result, reference, output=reference)
    assert sorted(tmp_path.iterdir()) == [reference, result]


def test_metres_labelled_as_degrees_are_reported(tmp_path, result, reference):
    wrong = tmp_path / "wrong.gpkg"
    gdal.VectorTranslate(str(wrong), str(result), dstSRS="EPSG:4326", reproject=False)
    for layers in ((wrong, reference), (reference, wrong), (wrong, wrong)):
        with pytest.raises(InputError, match="real CRS"):
            assess(*layers)
