import ast
import sys

import pytest

from rooftrace.core.runtime.dependencies import FROM_QGIS, PACKAGES, Shortfall, Status, release, status
from rooftrace.tools.package import shipped_sources


@pytest.mark.parametrize(("version", "numbers"), [("1.26.4+mkl", (1, 26, 4)), ("2.0rc1", (2, 0)), ("", ())])
def test_release(version, numbers):
    assert release(version) == numbers


def test_a_package_installed_by_hand_is_found_without_a_restart(monkeypatch, tmp_path):
    folder = tmp_path / "not there yet"
    monkeypatch.syspath_prepend(folder)
    assert status("roof_late").is_absent
    folder.mkdir()
    (folder / "roof_late.py").write_text("__version__ = '2.1'")
    assert status("roof_late").text("roof-late") == f"roof-late 2.1 ({folder})"
    del sys.modules["roof_late"]


@pytest.mark.parametrize(
    ("sets", "absent", "text"),
    [
        ([("cv2", "numba")], ["numba"], "This needs numba."),
        ([("cv2", "numba"), ("cv2",)], ["numba"], "Some choices need numba."),
        (
            [("scipy",)],
            [],
            "This needs scipy. The Python package scipy does not load (bad). Check setup gives the remedy.",
        ),
    ],
)
def test_a_shortfall_says_what_is_lacking(sets, absent, text):
    found = Shortfall.of(sets, {"cv2": Status(), "numba": Status(is_absent=True), "scipy": Status(error="bad")})
    assert (found.absent, found.text()) == (absent, text)


@pytest.fixture(scope="module")
def imported():
    """Dotted names: `from scipy import fft` gives scipy.fft."""
    names = set()
    for path in shipped_sources():
        for node in ast.walk(ast.parse(path.read_text("utf-8"), feature_version=(3, 9))):
            if isinstance(node, ast.Import):
                names.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                is_top = "." not in node.module
                names.update(f"{node.module}.{alias.name}" if is_top else node.module for alias in node.names)
    return names


@pytest.mark.skipif(sys.version_info < (3, 10), reason="Python 3.9 does not list its standard library")
def test_check_setup_knows_exactly_the_packages_that_are_imported(imported):
    from_qgis, for_clusters = {"qgis", "processing", *FROM_QGIS}, {"dask", "distributed"}
    others = {name.partition(".")[0] for name in imported} - sys.stdlib_module_names - from_qgis - for_clusters
    assert others == set(PACKAGES)


@pytest.mark.parametrize(("module", "package"), [("scipy", PACKAGES["scipy"]), ("osgeo", FROM_QGIS["osgeo"])])
def test_check_setup_tries_every_submodule_that_is_imported(imported, module, package):
    used = {name.partition(".")[2] for name in imported if name.startswith(f"{module}.")}
    assert len(used) > 2
    assert not used - set(package.parts), "add these to the package's parts"
