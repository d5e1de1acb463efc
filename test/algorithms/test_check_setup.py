import sys

import pytest
from qgis.core import QgsProcessingException

from rooftrace.algorithms import check_setup
from rooftrace.core.runtime.dependencies import Package


@pytest.fixture
def needs(monkeypatch, tmp_path):
    """Rooftrace needs only `roof_tool`, whose source is given, and may use the absent `roof_extra`."""
    packages = {
        "roof_tool": Package("roof-tool", "tests", (2, 0)),
        "roof_extra": Package("roof-extra", "speed", optional=True),
    }
    monkeypatch.setattr(check_setup, "PACKAGES", packages)
    monkeypatch.setattr(check_setup, "install", lambda *arguments, **options: pytest.fail("nothing is to be installed"))

    def provide(source):
        (tmp_path / "roof_tool.py").write_text(source)
        monkeypatch.syspath_prepend(tmp_path)

    yield provide
    sys.modules.pop("roof_tool", None)


def test_reports_what_is_here(run):
    outputs = run("checksetup")
    assert (outputs["READY"], outputs["MISSING"]) == (True, "")
    assert outputs["PACKAGE_FOLDER"] in sys.path
    for name, module in (("numpy", "numpy"), ("GDAL", "osgeo"), ("opencv-python-headless", "cv2"), ("numba", "numba")):
        assert f"{name} {sys.modules[module].__version__} (" in run.log


def test_installs_nothing_unless_ticked(run, needs):
    outputs = run("checksetup")
    assert (outputs["READY"], outputs["MISSING"]) == (False, "roof-tool")
    assert "To install roof-tool, run this again with Install ticked" in run.log
    assert run("checksetup", ONNXRUNTIME=True)["MISSING"] == "roof-tool, roof-extra"


def test_an_old_package_is_warned_of_and_left(run, needs):
    needs("__version__ = '1.9.3'")
    assert run("checksetup", INSTALL=True)["READY"]
    assert "written for roof-tool 2.0 or later" in run.log


def test_a_broken_package_is_located_and_left(run, needs, tmp_path):
    needs("raise OSError('built for another LLVM')")
    assert not run("checksetup")["READY"]
    assert "roof-tool does not load (OSError: built for another LLVM)" in run.log
    with pytest.raises(QgsProcessingException, match=f"the copy in {tmp_path} .* Repair or remove it"):
        run("checksetup", INSTALL=True)


def test_a_wrong_folder_of_wheels_is_named(run, needs, tmp_path):
    with pytest.raises(QgsProcessingException, match="nowhere is not a folder"):
        run("checksetup", INSTALL=True, WHEELS=tmp_path / "nowhere")
