"""The plugin as users get it: unpacked from its zip into an empty profile, and run by the real qgis_process."""

import csv
import json
import os
import zipfile
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal

from rooftrace.algorithms.examples import MODELS
from rooftrace.algorithms.provider import algorithm_classes
from rooftrace.core import assess, extract
from rooftrace.core.methods.network.description import describe
from rooftrace.core.methods.tbi import Tbi
from rooftrace.test.support import extract_file, iou, read_features, read_raster
from rooftrace.test.wheels import write_stand_ins
from rooftrace.tools.package import plugin_files, write_zip
from rooftrace.tools.qgis_process import qgis_process
from rooftrace.tools.town import generate_town, write_raster

# Notes every import, and hides the packages in HIDDEN unless Check setup has installed them.
SITECUSTOMIZE = """
import os, sys
from importlib.machinery import PathFinder

class Watcher:
    log = open(os.environ["IMPORT_LOG"], "a", buffering=1)

    def find_spec(self, name, path=None, target=None):
        print(name, file=self.log)
        if name in os.environ["HIDDEN"].split():
            spec = PathFinder.find_spec(name, [entry for entry in sys.path if "rooftrace-packages" in entry])
            if spec is None:
                raise ModuleNotFoundError(f"No module named {name!r}", name=name)
            return spec

sys.meta_path.insert(0, Watcher())
"""
EVERYTHING = "cv2 skimage numba scipy onnxruntime"


class Profile:
    def __init__(self, root):
        self.root, self.imports = root, root / "imports.txt"
        self.folder = root / "profiles" / "default"
        with zipfile.ZipFile(write_zip(root / "rooftrace.zip", plugin_files())) as archive:
            archive.extractall(self.folder / "python" / "plugins")
        (self.folder / "QGIS").mkdir()
        (self.folder / "QGIS" / "QGIS3.ini").write_text("[PythonPlugins]\nrooftrace=true\n")
        (root / "site").mkdir()
        (root / "site" / "sitecustomize.py").write_text(SITECUSTOMIZE)

    def __call__(self, *arguments, hidden=""):
        self.imports.write_text("")
        without_checkout = [
            entry for entry in os.environ["PYTHONPATH"].split(":") if not Path(entry, "rooftrace").exists()
        ]
        path = ":".join([str(self.root / "site"), *without_checkout])
        environment = {"PYTHONPATH": path, "QGIS_PLUGINPATH": "", "HIDDEN": hidden, "IMPORT_LOG": str(self.imports)}
        return qgis_process(*arguments, profile=self.root, **environment)

    def results(self, algorithm, *, hidden="", **parameters):
        options = (f"--{name}={value}" for name, value in parameters.items())
        done = self("run", algorithm, "--json", *options, hidden=hidden)
        assert done.returncode == 0, done.stdout + done.stderr
        return json.loads(done.stdout)["results"]


@pytest.fixture(scope="module")
def profile(tmp_path_factory):
    return Profile(tmp_path_factory.mktemp("user"))


def test_everything_is_listed_without_any_package(profile):
    done = profile("list", hidden=EVERYTHING)
    names = [each.identifier for each in algorithm_classes()] + [path.stem for path in MODELS.iterdir()]
    assert {word for word in done.stdout.split() if word.startswith("rooftrace:")} == {f"rooftrace:{n}" for n in names}
    assert done.returncode == 0


def test_an_algorithm_without_its_packages_points_to_check_setup(profile, town_file):
    done = profile("run", "rooftrace:extractbuildings", f"--INPUT={town_file}", hidden=EVERYTHING)
    assert done.returncode == 1
    assert "scipy is not installed. In QGIS, run Rooftrace's Check setup (rooftrace:checksetup)" in done.stderr
    assert "Traceback" not in done.stderr


def test_what_check_setup_installs_is_there_at_the_next_start(tmp_path):
    profile, wheels = Profile(tmp_path), write_stand_ins(tmp_path / "wheels")
    hidden = "cv2 numba onnxruntime"
    first = profile.results("rooftrace:checksetup", hidden=hidden, INSTALL="true", WHEELS=wheels)
    folder = Path(first["PACKAGE_FOLDER"])
    assert first["READY"]
    assert profile.folder in folder.parents
    assert {path.parent.name for path in folder.glob("*/__init__.py")} == {"cv2", "numba"}

    # As the manual command would leave one.
    (folder / "scipy.py").write_text("raise ImportError('this copy hides that of QGIS')")
    assert profile.results("rooftrace:checksetup", hidden=hidden, ONNXRUNTIME="true")["MISSING"] == "onnxruntime"


BARE = "cv2 numba onnxruntime onnx skimage"


@pytest.fixture(scope="module")
def found_bare(profile, town_file, tmp_path_factory):
    output = tmp_path_factory.mktemp("bare") / "found.gpkg"
    done = profile("run", "rooftrace:extractbuildings", f"--INPUT={town_file}", f"--OUTPUT={output}", hidden=BARE)
    assert done.returncode == 0, done.stderr
    assert "run by numpy" in done.stdout
    assert done.stdout.count("onnxruntime would be faster") == 1
    assert not set(profile.imports.read_text().split()) & {"numba", "llvmlite", "torch", "skimage", "onnx"}
    return output


def test_the_main_job_needs_nothing_but_qgis(profile, found_bare, town_file, town_footprints, tmp_path):
    extract(town_file, tmp_path / "with_packages.gpkg")
    assert assess(found_bare, tmp_path / "with_packages.gpkg")["IOU"] >= 0.99
    scores = profile.results("rooftrace:assessaccuracy", hidden=BARE, INPUT=found_bare, REFERENCE=town_footprints)
    assert scores["IOU"] > 0.6


@pytest.mark.parametrize("name", ["regularize", "findchanges"])
def test_work_on_footprints_needs_nothing_but_qgis(profile, found_bare, town_footprints, tmp_path, name):
    inputs = {"INPUT": found_bare, **({} if name == "regularize" else {"REFERENCE": town_footprints})}
    profile.results(f"rooftrace:{name}", hidden=BARE, **inputs, OUTPUT=tmp_path / "result.gpkg")
    assert len(read_features(tmp_path / "result.gpkg")[0]) > 5


def test_updating_a_map_needs_nothing_but_qgis(profile, town_file, town_footprints, tmp_path):
    old_map, changes, osm = (tmp_path / name for name in ("old.gpkg", "changes.gpkg", "new.osm"))
    gdal.VectorTranslate(str(old_map), str(town_footprints), where="fid % 3 != 0")
    inputs = {"INPUT": town_file, "REFERENCE": old_map, "FAST": "true"}
    new_count = profile.results("rooftrace:updatemap", hidden=BARE, **inputs, OUTPUT=changes)["NEW_COUNT"]
    exported = profile.results("rooftrace:exportosm", hidden=BARE, INPUT=changes, OUTPUT=osm)["BUILDING_COUNT"]
    assert osm.read_text("utf-8").count('k="building"') == exported == new_count > 0
    applied = profile.results(
        "rooftrace:applychanges", hidden=BARE, INPUT=changes, REFERENCE=old_map, OUTPUT=tmp_path / "map.gpkg"
    )
    assert applied["ADDED_COUNT"] == 0
    inputs = {"BEFORE": town_file, "AFTER": town_file, "FAST": "true", "OUTPUT": tmp_path / "dates.gpkg"}
    compared = profile.results("rooftrace:compareimages", hidden=BARE, **inputs)
    assert compared["UNCHANGED_COUNT"] > compared["NEW_COUNT"] == compared["GONE_COUNT"] == 0


def test_adding_heights_needs_nothing_but_qgis(profile, town, town_footprints, tmp_path):
    surface = write_raster(tmp_path / "dsm.tif", np.float32(100 + 6 * (town.ids > 0))[None], pixel_m=town.pixel_m)
    output = tmp_path / "heights.gpkg"
    profile.results("rooftrace:addheights", hidden=BARE, INPUT=town_footprints, SURFACE=surface, OUTPUT=output)
    assert np.median([row["height_m"] for row in read_features(output)[1]]) == pytest.approx(6, abs=0.2)


def test_outlining_roofs_needs_nothing_but_qgis(profile, town_file, town_footprints, tmp_path):
    inputs = {"INPUT": town_file, "PROMPTS": town_footprints, "FAST": "true", "OUTPUT": tmp_path / "roofs.gpkg"}
    assert profile.results("rooftrace:outlineroofs", hidden=BARE, **inputs)["BUILDING_COUNT"] > 5


def test_summarizing_needs_nothing_but_qgis(profile, town, town_footprints, tmp_path):
    inputs = {"INPUT": town_footprints, "OUTPUT": tmp_path / "cells.gpkg"}
    summary = profile.results("rooftrace:summarizebuildings", hidden=BARE, **inputs)
    assert summary["BUILDING_COUNT"] == len(town.footprints)


def test_tracing_a_mask_needs_nothing_but_qgis(profile, town, tmp_path):
    mask = write_raster(tmp_path / "mask.tif", np.uint8(town.ids > 0)[None], pixel_m=town.pixel_m)
    inputs = {"INPUT": mask, "OUTPUT": tmp_path / "traced.gpkg"}
    assert profile.results("rooftrace:masktofootprints", hidden=BARE, **inputs)["BUILDING_COUNT"] > 5


def test_comparing_methods_ranks_the_network_and_names_what_the_others_lack(profile, tmp_path):
    place, report = generate_town(200, pixel_m=0.3), tmp_path / "report.html"
    inputs = {"INPUT": place.write_image(tmp_path / "a.tif"), "REFERENCE": place.write_footprints(tmp_path / "a.gpkg")}
    results = profile.results("rooftrace:comparemethods", hidden=BARE, **inputs, OUTPUT_REPORT=report)
    assert results["BEST_METHOD"] == "extractbuildings"
    assert "opencv-python-headless is not installed" in report.read_text("utf-8")


def test_training_needs_nothing_but_qgis(profile, tmp_path):
    place, model = generate_town(608, pixel_m=0.3), tmp_path / "model.onnx"
    inputs = {"INPUT": place.write_image(tmp_path / "a.tif"), "REFERENCE": place.write_footprints(tmp_path / "a.gpkg")}
    results = profile.results("rooftrace:trainmodel", hidden=BARE, **inputs, FAST="true", EFFORT=0.05, OUTPUT=model)
    assert results["BUILDING_COUNT"] > 5
    assert describe(str(model)).is_own


def test_model_extract_and_assess(profile, town_file, town_footprints, tmp_path):
    files = {
        "assess:Table": "t.csv",
        "assess:Report": "r.html",
        "assess:Errors": "e.tif",
        "extract:Footprints": "f.gpkg",
    }
    outputs = {name: tmp_path / file for name, file in files.items()}
    profile.results("rooftrace:exampleassess", INPUT=town_file, REFERENCE=town_footprints, **outputs)
    true, false, missed = ((read_raster(tmp_path / "e.tif") == value).sum() for value in (1, 2, 3))
    with (tmp_path / "t.csv").open(encoding="utf-8-sig") as table:
        row = next(row for row in csv.reader(table) if "IOU" in row)
    assert true > false + missed
    assert float(row[1]) == pytest.approx(true / (true + false + missed), abs=1e-3)
    assert read_features(tmp_path / "f.gpkg")[0]
    assert "<html" in (tmp_path / "r.html").read_text("utf-8")


def test_model_update_a_map_run_from_its_file(profile, town_file, town_footprints, tmp_path):
    old_map, changes = tmp_path / "old.gpkg", tmp_path / "changes.gpkg"
    gdal.VectorTranslate(str(old_map), str(town_footprints), where="fid % 3 != 0")
    model = MODELS / "exampleupdate.model3"
    profile.results(model, INPUT=town_file, REFERENCE=old_map, **{"compare:Changes": changes})
    counts = Counter(row["change"] for row in read_features(changes)[1])
    mapped, whole = (len(read_features(path)[0]) for path in (old_map, town_footprints))
    assert sum(counts.values()) - counts["new"] == mapped
    assert counts["unchanged"] > mapped / 2
    assert counts["new"] > (whole - mapped) / 2


def test_model_of_the_tbi_paper_agrees_with_its_extractor(profile, town_file, tmp_path):
    footprints = tmp_path / "f.gpkg"
    profile.results("rooftrace:exampletbi", INPUT=town_file, MIN=190, MAX=240, **{"trace:Footprints": footprints})
    drawn = gdal.Translate("", str(town_file), format="MEM", bandList=[1])
    drawn.GetRasterBand(1).Fill(0)
    gdal.Rasterize(drawn, str(footprints), layers=["f"], burnValues=[1], bands=[1])
    whole = extract_file(town_file, Tbi(stretch_min=190, stretch_max=240), tmp_path)
    assert iou(drawn.ReadAsArray() == 1, whole.mask == 1) > 0.85
