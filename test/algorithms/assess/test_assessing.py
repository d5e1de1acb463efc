import csv
import json
from dataclasses import dataclass
from pathlib import Path

import pytest
from qgis.core import QgsFeature, QgsProcessingException, QgsVectorLayer

from rooftrace.core import assess
from rooftrace.core.errors import InputError
from rooftrace.core.jobs.assessment.measures import MEASURES
from rooftrace.core.methods.base import Method
from rooftrace.core.methods.catalogue import EXTRACTORS
from rooftrace.test.layers import box, write_polygons
from rooftrace.test.support import read_features
from rooftrace.tools.qgis_process import qgis_process


@pytest.fixture
def layers(tmp_path):
    result = write_polygons(tmp_path / "result.geojson", [box(12, 10), box(30, 40, 4, 5)], crs="EPSG:4326")
    names = [{"name": "=1+2", "change": "none", "fid": 5}, {"name": "Café", "change": "none", "fid": 9}]
    reference = write_polygons(tmp_path / "reference.geojson", [box(10, 10), box(40, 10, 10, 20)], names)
    return {"INPUT": result, "REFERENCE": reference}


def rows_of(path):
    with open(path, encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_assessment_needs_only_its_two_layers_and_gives_the_cores_figures(run, layers):
    outputs = run("assessaccuracy", **layers)
    assert {name: outputs[name] for name in MEASURES} == assess(*layers.values())
    assert [feature["status"] for feature in run.layer(outputs["OUTPUT"]).getFeatures()] == [
        "matched",
        "false",
        "missed",
    ]
    assert run.layer(outputs["OUTPUT"]).crs().authid() == run.layer(outputs["OUTPUT_ERRORS"]).crs().authid() != ""
    assert len(rows_of(outputs["OUTPUT_TABLE"])) == len(MEASURES)


def test_assessment_of_a_scratch_layer_with_markup_in_its_name(run, layers):
    scratch = QgsVectorLayer("Polygon?crs=EPSG:4326", "=<i>mine</i>", "memory")
    for found in run.layer(str(layers["INPUT"])).getFeatures():
        feature = QgsFeature()
        feature.setGeometry(found.geometry())
        scratch.dataProvider().addFeature(feature)
    outputs = run("assessaccuracy", INPUT=scratch, REFERENCE=layers["REFERENCE"], MIN_AREA=25)
    assert (outputs["MATCHED_COUNT"], outputs["FALSE_COUNT"]) == (1, 0)
    assert "<b>=&lt;i&gt;mine&lt;/i&gt;</b>" in Path(outputs["OUTPUT_REPORT"]).read_text(encoding="utf-8")
    assert rows_of(outputs["OUTPUT_TABLE"])[0]["result"] == "'=<i>mine</i>"


def test_assessment_styles(run, layers, tmp_path):
    outputs = run("assessaccuracy", **layers, OUTPUT=run.to_canvas(), OUTPUT_ERRORS=run.to_canvas(tmp_path / "e.tif"))
    assert [each.value() for each in run.styled(outputs["OUTPUT"]).renderer().categories()] == [
        "matched",
        "false",
        "missed",
    ]
    assert [each.label for each in run.styled(outputs["OUTPUT_ERRORS"]).renderer().classes()] == [
        "True",
        "False",
        "Missed",
    ]


def test_assessment_of_layers_apart(run, layers, tmp_path):
    far = write_polygons(tmp_path / "far.geojson", [box(9000, 0)])
    with pytest.raises(QgsProcessingException, match="do not overlap"):
        run("assessaccuracy", INPUT=far, REFERENCE=layers["REFERENCE"])


def test_undefined_is_null_on_the_command_line(layers, tmp_path):
    qgis_process("plugins", "enable", "rooftrace", profile=tmp_path)
    arguments = [f"--{name}={path}" for name, path in layers.items()]
    done = qgis_process("run", "rooftrace:assessaccuracy", "--json", *arguments, profile=tmp_path)
    results = json.loads(done.stdout)["results"]
    assert (results["OBJECT_F1"], results["RECALL_FROM_1000"]) == (0.5, None)


@dataclass(frozen=True)
class Choosy(Method):
    def fit(self, scene, feedback):
        raise InputError("It needs a <thermal> band.")


def test_comparison_ranks_what_runs_and_explains_what_does_not(run, town_file, town_footprints, monkeypatch):
    monkeypatch.setitem(EXTRACTORS, "extractchoosy", Choosy)
    chosen = [list(EXTRACTORS).index(key) for key in ("extractchoosy", "extractthreshold", "extractmbi")]
    shared = {"INPUT": town_file, "REGULARIZE": False, "EXTENT": "500020,500140,4999850,4999980 [EPSG:32633]"}
    outputs = run("comparemethods", **shared, REFERENCE=town_footprints, METHODS=chosen)
    best, second, failed = rows_of(outputs["OUTPUT_TABLE"])
    assert float(best["IOU"]) > float(second["IOU"]) > 0
    assert (best["rank"], best["method"]) == ("1", outputs["BEST_METHOD"])
    assert float(best["seconds"]) > 0
    assert (failed["method"], failed["problem"]) == ("extractchoosy", "It needs a <thermal> band.")
    html = Path(outputs["OUTPUT_REPORT"]).read_text(encoding="utf-8")
    assert html.count("<img") == 3
    assert "It needs a &lt;thermal&gt; band." in html

    alone = run("assessaccuracy", INPUT=run(best["method"], **shared)["OUTPUT_MASK"], REFERENCE=town_footprints)
    assert float(best["IOU"]) == pytest.approx(alone["IOU"])


def test_comparison_runs_every_extractor_unless_told_otherwise(run, town_file, town_footprints, monkeypatch):
    for key in EXTRACTORS:
        monkeypatch.setitem(EXTRACTORS, key, Choosy)
    outputs = run("comparemethods", INPUT=town_file, REFERENCE=town_footprints)
    assert [row["method"] for row in rows_of(outputs["OUTPUT_TABLE"])] == list(EXTRACTORS)
    assert outputs["BEST_METHOD"] is None


def test_changes_keep_the_maps_attributes_and_are_styled(run, layers, tmp_path):
    aoi = write_polygons(tmp_path / "aoi.geojson", [box(0, 0, 60, 60)])
    outputs = run("findchanges", **layers, AOI=aoi, TOLERANCE=2, OUTPUT=run.to_canvas(tmp_path / "changes.gpkg"))
    assert [outputs[f"{tag}_COUNT"] for tag in ("NEW", "GONE", "CHANGED", "UNCHANGED", "OUTSIDE")] == [1, 1, 0, 1, 0]
    rows = read_features(outputs["OUTPUT"])[1]
    assert [(row["change"], row["name"], row["change_2"]) for row in rows] == [
        ("unchanged", "=1+2", "none"),
        ("gone", "Café", "none"),
        ("new", None, None),
    ]
    assert {row["change"] for row in rows} < {
        each.value() for each in run.styled(outputs["OUTPUT"]).renderer().categories()
    }


def test_changes_as_csv_keep_attributes_text(run, layers, tmp_path):
    outputs = run("findchanges", **layers, OUTPUT=tmp_path / "changes.csv")
    assert rows_of(outputs["OUTPUT"])[0]["name"] == "'=1+2"


def test_changes_report_the_shift(run, town, town_file, town_footprints, tmp_path):
    outdated = [(ring * town.pixel_m - (1.5, 2)).tolist() for ring in town.footprints[3:]]
    outputs = run(
        "findchanges",
        INPUT=town_footprints,
        REFERENCE=write_polygons(tmp_path / "m.geojson", outdated),
        IMAGE=town_file,
    )
    assert (outputs["NEW_COUNT"], outputs["UNCHANGED_COUNT"]) == (3, len(outdated))
    assert (outputs["SHIFT_EAST"], outputs["SHIFT_NORTH"]) == pytest.approx((1.5, -2), abs=0.1)
    assert "m south of the map" in run.log
