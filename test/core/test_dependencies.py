import ast
import sys

import pytest

from rooftrace.core.dependencies import PACKAGES, release
from rooftrace.tools.manual import CHECKOUT


@pytest.mark.parametrize(("version", "numbers"), [("1.26.4+mkl", (1, 26, 4)), ("2.0rc1", (2, 0)), ("", ())])
def test_release(version, numbers):
    assert release(version) == numbers


def test_check_setup_knows_exactly_the_packages_that_are_imported():
    imported = set()
    for path in [*(CHECKOUT / "core").rglob("*.py"), *(CHECKOUT / "algorithms").glob("*.py")]:
        for node in ast.walk(ast.parse(path.read_text("utf-8"), feature_version=(3, 9))):
            if isinstance(node, ast.Import):
                imported.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module)
    from_qgis, for_clusters = {"qgis", "osgeo", "numpy"}, {"dask", "distributed"}
    others = {name.partition(".")[0] for name in imported} - sys.stdlib_module_names - from_qgis - for_clusters
    assert others == set(PACKAGES)
