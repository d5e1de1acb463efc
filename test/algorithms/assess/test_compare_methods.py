import csv
import json
from pathlib import Path

import numpy as np
import pytest

from rooftrace.test.support import iou, read_raster
from rooftrace.tools.town import generate_town, write_raster


@pytest.fixture(scope="module")
def village(tmp_path_factory):
    town, folder = generate_town(200, pixel_m=0.5), tmp_path_factory.mktemp("village")
    layers = {"INPUT": town.write_image(folder / "image.tif"), "REFERENCE": town.write_footprints(folder / "true.gpkg")}
    return town, layers


def rows_of(outputs):
    with open(outputs["OUTPUT_TABLE"], encoding="utf-8-sig") as file:
        return {(row["method"], row["parameters"]): row for row in csv.DictReader(file)}


def first_table(outputs):
    return Path(outputs["OUTPUT_REPORT"]).read_text(encoding="utf-8").partition("</table>")[0]


def test_both_variants_score_as_they_do_alone(run, village):
    _, layers = village
    rows = rows_of(run("comparemethods", **layers, METHODS=[1, 2], VARIANT=[0, 1]))
    assert set(rows) == {("extracttbi", ""), ("extracttbi", "VARIANT=1"), ("extractthreshold", "")}
    for variant, parameters in enumerate(("", "VARIANT=1")):
        mask = run("extracttbi", INPUT=layers["INPUT"], VARIANT=variant)["OUTPUT_MASK"]
        alone = run("assessaccuracy", INPUT=mask, REFERENCE=layers["REFERENCE"])["IOU"]
        assert float(rows["extracttbi", parameters]["IOU"]) == pytest.approx(alone)
        assert alone > 0.1


def test_the_tbi_papers_table_has_its_three_indices(run, village):
    _, layers = village
    outputs = run("comparemethods", **layers, EXPERIMENT=1, VARIANT=1, METHODS=[3], STRETCH_MIN=190, STRETCH_MAX=240)
    rows = {parameters: row for (_, parameters), row in rows_of(outputs).items()}
    assert sorted(rows) == ["INDEX=0 VARIANT=1", "INDEX=1 VARIANT=1", "INDEX=2 VARIANT=1"]
    assert "does not tell apart" in rows["INDEX=2 VARIANT=1"]["problem"]
    assert all(name in first_table(outputs) for name in ("Precision", "Recall", "F-score", "WV-BI", "as published"))
    assert "METHODS is ignored" in run.log
    assert run.log.count("MIN 190.0 to MAX 240.0") == 1


def test_the_markov_papers_methods_learn_from_the_samples(run, village, tmp_path):
    town, layers = village
    random, features = np.random.default_rng(0), []
    # Trees are called buildings, so only a method that read the samples can miss the real ones.
    for name, part in (("building", town.trees), ("other", town.ids > 0)):
        for row, column in random.choice(np.argwhere(part), 30):
            point = {"type": "Point", "coordinates": [500_000.25 + column / 2, 4_999_999.75 - row / 2]}
            features.append({"type": "Feature", "properties": {"kind": name}, "geometry": point})
    crs = {"type": "name", "properties": {"name": "EPSG:32633"}}
    samples = tmp_path / "marks.geojson"
    samples.write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}))
    outputs = run("comparemethods", **layers, EXPERIMENT=2, SAMPLES=samples, CLASS_FIELD="kind")
    rows = rows_of(outputs)
    assert len(rows) == 4
    assert outputs["BEST_METHOD"] == "extractthreshold"
    for taught in (rows["extractmarkov", ""], rows["extractpixels", ""]):
        assert float(taught["RECALL"]) < 0.2
        assert int(taught["FALSE_POSITIVES"]) > town.trees.sum() / 4
    assert "Kappa" in first_table(outputs)


def test_the_shadow_detectors_are_scored_against_shadows(run, village, tmp_path):
    town, layers = village
    reference = write_raster(tmp_path / "shadows.tif", town.shadow.astype(np.uint8)[None], pixel_m=0.5)
    outputs = run("comparemethods", INPUT=layers["INPUT"], REFERENCE=reference, EXPERIMENT=5)
    rows = {parameters: float(row["IOU"]) for (_, parameters), row in rows_of(outputs).items()}
    assert sorted(rows) == ["METHOD=0", "METHOD=0 LITERAL_SHADOWS=true", "METHOD=1", "METHOD=2"]
    for method in range(3):
        mask = read_raster(run("detectshadows", INPUT=layers["INPUT"], METHOD=method)["OUTPUT"]) == 1
        assert rows[f"METHOD={method}"] == pytest.approx(iou(mask, town.shadow), abs=0.005)
    assert rows["METHOD=0"] > 0.7
    assert "accuracy, shadow" in first_table(outputs)
    assert Path(outputs["OUTPUT_REPORT"]).read_text(encoding="utf-8").count("<img") == 5
