import pickle
import re
import subprocess
import sys

import pytest
from qgis.core import QgsProcessingException

from rooftrace.algorithms import check_setup
from rooftrace.algorithms.provider import algorithm_classes
from rooftrace.core.installation import trial
from rooftrace.core.runtime.dependencies import Status, status


@pytest.fixture
def pretend(monkeypatch):
    """pretend(cv2=ABSENT) changes what importing a module gives. The trial extraction is skipped."""
    monkeypatch.setattr(check_setup, "install", lambda *arguments, **options: pytest.fail("nothing is to be installed"))
    monkeypatch.setattr(check_setup, "try_extraction", lambda feedback: 4)

    def pretend(**statuses):
        monkeypatch.setattr(trial, "status", lambda module: statuses.get(module) or status(module))

    return pretend


ABSENT = Status(is_absent=True)


def test_reports_what_is_here(run):
    outputs = run("checksetup")
    assert (outputs["READY"], outputs["MISSING"]) == (True, "")
    assert set(outputs["WORKING"].split(", ")) == {each.identifier for each in algorithm_classes()}
    assert re.search("Buildings found: [1-4]", run.log)
    assert "The networks run in onnxruntime, on the processor." in run.log
    assert outputs["PACKAGE_FOLDER"] in sys.path
    for name, module in (("numpy", "numpy"), ("GDAL", "osgeo"), ("opencv-python-headless", "cv2"), ("numba", "numba")):
        assert f"{name} {sys.modules[module].__version__} (" in run.log


def test_without_packages_it_lists_what_works_and_installs_nothing(run, pretend):
    pretend(cv2=ABSENT, numba=ABSENT, onnxruntime=ABSENT)
    outputs = run("checksetup")
    assert (outputs["READY"], outputs["CAN_EXTRACT"]) == (False, True)
    assert outputs["MISSING"] == "opencv-python-headless, numba"
    # test_qgis_process.py runs each of them so.
    on_imagery = {"extractbuildings", "trainmodel", "updatemap", "compareimages", "masktofootprints", "addheights"}
    on_footprints = {"regularize", "assessaccuracy", "findchanges", "applychanges", "exportosm"}
    others = {"checksetup", "outlineroofs", "summarizebuildings"}
    assert set(outputs["WORKING"].split(", ")) == {*on_imagery, *on_footprints, *others}
    assert run.log.count("Extract buildings is ready") == 1
    assert "for some of their choices: Compare methods" in run.log
    assert "To install opencv-python-headless, numba, run this again with Install ticked" in run.log
    assert run("checksetup", ONNXRUNTIME=True)["MISSING"] == "opencv-python-headless, numba, onnxruntime"


@pytest.mark.parametrize(("onnxruntime", "is_warned"), [(ABSENT, True), (Status(version="1.32"), False)])
def test_slow_matrices_are_warned_of_whenever_numpy_runs_the_network(run, pretend, monkeypatch, onnxruntime, is_warned):
    monkeypatch.setattr(check_setup, "is_blas_slow", lambda: True)
    pretend(cv2=Status(version="4.3.0"), numba=ABSENT, onnxruntime=onnxruntime)
    run("checksetup")
    assert ("multiplies matrices slowly" in run.log) == is_warned


WITHOUT_NUMBA = """
import pickle, sys
sys.modules["numba"] = None
from rooftrace.test.support import ArrayScene, Log
image, kinds = pickle.load(sys.stdin.buffer)
scene = ArrayScene(image[..., [2, 2, 1, 1, 0, 0, 1, 1]])  # Eight bands, which some indices need.
for kind in kinds:
    kind().fit(scene, Log()).apply(scene.read())
"""


def test_what_is_said_to_need_no_numba_runs_without_it(town):
    kinds = {kind for each in algorithm_classes() for kind in each.analyses() if kind.packages == ("cv2",)}
    assert len(kinds) > 5
    subprocess.run([sys.executable, "-c", WITHOUT_NUMBA], input=pickle.dumps((town.image[:200], kinds)), check=True)


def test_only_the_named_packages_are_installed(run, pretend, monkeypatch):
    asked = []
    pretend(cv2=ABSENT, numba=ABSENT)
    monkeypatch.setattr(check_setup, "install", lambda names, *_, **__: (asked.append(names), pretend(numba=ABSENT)))
    assert run("checksetup", INSTALL=True, PACKAGES="opencv-python-headless")["MISSING"] == "numba"
    assert asked == [["opencv-python-headless"]]
    with pytest.raises(QgsProcessingException, match="does not use numpy"):
        run("checksetup", INSTALL=True, PACKAGES="numba,numpy")


@pytest.mark.parametrize(
    ("module", "version", "warning", "is_ready"),
    [("osgeo", "3.2.2", "GDAL 3.3", False), ("numpy", "1.19.5", "numpy 1.20", False), ("numba", "0.49", "numba", True)],
)
def test_an_old_package_is_warned_of_and_left(run, pretend, module, version, warning, is_ready):
    pretend(**{module: Status(version=version)})
    assert run("checksetup", INSTALL=True)["READY"] == is_ready
    assert f"written for {warning}" in run.log


@pytest.mark.parametrize("part", ["scipy.ndimage", "osgeo.gdal_array"])
def test_a_submodule_that_does_not_load_is_found(run, pretend, part):
    pretend(**{part: Status(error="ImportError: wrong architecture")})
    outputs = run("checksetup")
    assert (outputs["READY"], outputs["CAN_EXTRACT"], outputs["WORKING"]) == (False, False, "")
    assert f"does not load ({part}: ImportError: wrong architecture)" in run.log


def test_a_fault_that_shows_only_in_a_run_is_found(run, monkeypatch):
    monkeypatch.delattr("osgeo.gdal.GetDriverByName")
    assert not run("checksetup")["CAN_EXTRACT"]
    assert "A trial extraction failed (AttributeError" in run.log
    assert "is ready" not in run.log


def test_a_package_that_loads_but_does_not_work_is_located_and_left(run, pretend, monkeypatch):
    monkeypatch.setattr("numba.njit", None)
    assert not run("checksetup")["READY"]
    assert "numba does not load (TypeError" in run.log
    with pytest.raises(QgsProcessingException, match=f"the copy in {status('numba').folder} .* Repair or remove it"):
        run("checksetup", INSTALL=True)


def test_a_wrong_folder_of_wheels_is_named(run, pretend, tmp_path):
    pretend(numba=ABSENT)
    with pytest.raises(QgsProcessingException, match="nowhere is not a folder"):
        run("checksetup", INSTALL=True, WHEELS=tmp_path / "nowhere")
