import ast
import sys

import pytest

from rooftrace.core.runtime.dependencies import PACKAGES, release, status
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


def test_check_setup_knows_exactly_the_packages_that_are_imported():
    imported = set()
    for path in shipped_sources():
        for node in ast.walk(ast.parse(path.read_text("utf-8"), feature_version=(3, 9))):
            if isinstance(node, ast.Import):
                imported.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module)
    from_qgis, for_clusters = {"qgis", "processing", "osgeo", "numpy"}, {"dask", "distributed"}
    others = {name.partition(".")[0] for name in imported} - sys.stdlib_module_names - from_qgis - for_clusters
    assert others == set(PACKAGES)
