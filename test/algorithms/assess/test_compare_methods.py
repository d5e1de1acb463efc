import csv
import html
import json
from pathlib import Path

import numpy as np
import pytest
from osgeo import ogr
from qgis.core import QgsProcessingException
from scipy import ndimage

from rooftrace.core import __version__
from rooftrace.core.reports import pictures
from rooftrace.test.support import iou, read_features, read_raster
from rooftrace.tools.town import generate_town, write_raster


@pytest.fixture(scope="module")
def village(tmp_path_factory):
    town, folder = generate_town(200, pixel_m=0.5), tmp_path_factory.mktemp("village")
    layers = {"INPUT": town.write_image(folder / "image.tif"), "REFERENCE": town.write_footprints(folder / "true.gpkg")}
    return town, layers


def rows_of(outputs):
    with open(outputs["OUTPUT_TABLE"], encoding="utf-8-sig") as file:
        return {(row["method"], row["parameters"]): row for row in csv.DictReader(file)}


def report_of(outputs):
    return html.unescape(Path(outputs["OUTPUT_REPORT"]).read_text(encoding="utf-8"))


def first_table(outputs):
    return report_of(outputs).partition("</table>")[0]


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
    assert len(rows) == 6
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
    assert report_of(outputs).count("<img") == 5


def test_beside_the_published_markov_method_its_baselines_are_not_tidied(run, village):
    _, layers = village
    rows = rows_of(run("comparemethods", **layers, EXPERIMENT=2, VARIANT=1))
    plain = "MIN_AREA=0 REGULARIZE=false"
    assert set(rows) == {
        ("extractmarkov", "VARIANT=1"),
        ("extractthreshold", f"{plain} CLEAN_UP=0"),
        ("extractpixels", plain),
    }

    def iou_alone(**parameters):
        mask = run("extractthreshold", INPUT=layers["INPUT"], **parameters)["OUTPUT_MASK"]
        return run("assessaccuracy", INPUT=mask, REFERENCE=layers["REFERENCE"], BUILDING_VALUES="1")["IOU"]

    compared = float(rows["extractthreshold", f"{plain} CLEAN_UP=0"]["IOU"])
    assert compared == pytest.approx(iou_alone(CLEAN_UP=0, MIN_AREA=0, REGULARIZE=False))
    assert compared != pytest.approx(iou_alone())


@pytest.mark.parametrize("tile_px", [1024, 128])
def test_the_lines_papers_table_counts_the_lines(run, village, tmp_path, tile_px):
    _, layers = village
    outputs = run("comparemethods", **layers, EXPERIMENT=3, VARIANT=0, TILE_SIZE=tile_px)
    (row,) = rows_of(outputs).values()
    run("detectlines", INPUT=layers["INPUT"], SHORTEST_LINE=7, FALSE_ALARMS=10_000, OUTPUT=tmp_path / "lines.gpkg")
    assert int(row["lines"]) == pytest.approx(len(read_features(tmp_path / "lines.gpkg")[0]), rel=0.03)
    assert 20 < int(row["linked_lines"]) < int(row["lines"])
    assert float(row["edlines_seconds"]) > 0
    assert f">{int(row['linked_lines']):,}<" in report_of(outputs).partition("Table 5.2")[2].partition("</table>")[0]


def test_the_report_has_the_version_the_papers_and_every_warning(run, village):
    _, layers = village
    report = report_of(run("comparemethods", **layers, EXPERIMENT=1, METHODS=[3], VARIANT=0))
    assert f"Rooftrace <b>{__version__}</b>" in report
    assert "<b>TBI (Transformed Building Index): </b>TBI is defined on WorldView's eight bands" in report
    assert "METHODS is ignored" in report
    assert "Wolf 2012" in report
    assert "Sameen" not in report  # BSI could not run.


def test_the_figure_has_a_panel_for_each_and_a_true_scale_bar(run, village, tmp_path):
    town, layers = village
    path = tmp_path / "figure.png"
    run("comparemethods", **layers, METHODS=[1, 2], OUTPUT_FIGURE=path)
    assert b"pHYs" + (11811).to_bytes(4, "big") in path.read_bytes()  # 300 dots to the inch.
    figure = read_raster(path)[:3].astype(int)
    assert figure.shape[2] == 2008
    inked = ndimage.find_objects(ndimage.label(figure.min(axis=0) < 250)[0])
    panels = [figure[:, rows, columns] for rows, columns in inked if rows.stop - rows.start > 500]
    assert len(panels) == 4

    def share(panel, kind):
        return np.mean(np.abs(panel - np.reshape(pictures.rgb(kind.colour), (3, 1, 1))).max(axis=0) < 52)

    assert share(panels[1], pictures.REFERENCE) == pytest.approx(np.mean(town.ids > 0), abs=0.02)
    assert share(panels[2], pictures.TRUE) > 0.02 > share(panels[1], pictures.FALSE)
    key = figure[:, -70:]
    assert (
        min(share(key, kind) for kind in (pictures.REFERENCE, pictures.TRUE, pictures.FALSE, pictures.MISSED)) > 0.005
    )
    bar_px = max(each[1].stop - each[1].start for each in ndimage.find_objects(ndimage.label(key.max(axis=0) == 0)[0]))
    assert 100 * bar_px / panels[0].shape[2] == pytest.approx(20, abs=0.3)


def test_the_figure_can_be_a_pdf_and_nothing_else(run, village, tmp_path):
    _, layers = village
    run("comparemethods", **layers, METHODS=[2], OUTPUT_FIGURE=tmp_path / "figure.PDF")
    content = (tmp_path / "figure.PDF").read_bytes()
    assert content.startswith(b"%PDF")
    assert content.count(b"/Subtype /Image") == 3
    assert b"/MediaBox [0 0 482" in content  # 170 mm, in points.
    with pytest.raises(QgsProcessingException, match="must be PNG or PDF"):
        run("comparemethods", **layers, METHODS=[2], OUTPUT_FIGURE=tmp_path / "figure.docx")


def test_each_methods_footprints_are_a_table_of_one_geopackage(run, village, tmp_path):
    _, layers = village
    path = tmp_path / "methods.gpkg"

    def counts():
        dataset = ogr.Open(str(path))
        return {layer.GetName(): layer.GetFeatureCount() for layer in dataset}

    def alone(name, **parameters):
        return run(name, INPUT=layers["INPUT"], **parameters)["BUILDING_COUNT"]

    run("comparemethods", **layers, METHODS=[1, 2], VARIANT=[0, 1], OUTPUT_FOOTPRINTS=path)
    assert counts() == {
        "tbi": alone("extracttbi"),
        "tbi_published": alone("extracttbi", VARIANT=1),
        "threshold": alone("extractthreshold"),
    }
    run("comparemethods", **layers, EXPERIMENT=1, VARIANT=0, OUTPUT_FOOTPRINTS=path)
    assert set(counts()) == {"tbi", "wvbi"}
    with pytest.raises(QgsProcessingException, match=r"must end in \.gpkg"):
        run("comparemethods", **layers, METHODS=[2], OUTPUT_FOOTPRINTS=tmp_path / "methods.shp")


def test_the_dialog_is_short_and_narrow(qgis_app):
    algorithm = qgis_app.processingRegistry().algorithmById("rooftrace:comparemethods")
    shown = [each for each in algorithm.parameterDefinitions() if not each.flags() & each.Flag.FlagAdvanced]
    assert len(shown) <= 11
    assert max(map(len, algorithm.parameterDefinition("EXPERIMENT").options())) <= 30


def test_the_first_letters_of_a_methods_name_tell_it_apart(qgis_app):
    names = qgis_app.processingRegistry().algorithmById("rooftrace:comparemethods").parameterDefinition("METHODS")
    assert len({name[:3] for name in names.options()}) == len(names.options()) == 9
