import pytest
from hypothesis import settings

from rooftrace.tools.town import generate_town

settings.register_profile("quick", max_examples=40, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


def pytest_configure(config):
    # Hypothesis parses the source of QGIS 3.22, which has one. In ours, ruff would find it.
    config.addinivalue_line("filterwarnings", "ignore:invalid escape sequence:DeprecationWarning")


@pytest.fixture(scope="session")
def town():
    return generate_town(400)


@pytest.fixture(scope="session")
def town_file(town, tmp_path_factory):
    return town.write_image(tmp_path_factory.mktemp("town") / "town.tif")


@pytest.fixture(scope="session")
def town_footprints(town, tmp_path_factory):
    return town.write_footprints(tmp_path_factory.mktemp("town") / "footprints.gpkg")


@pytest.fixture(scope="session")
def qgis_app():
    pytest.importorskip("qgis")
    from rooftrace.tools.headless import headless_qgis

    with headless_qgis() as application:
        yield application


@pytest.fixture
def run(qgis_app):
    """run("extractmbi", INPUT=path) gives the outputs, or raises QgsProcessingException. See `Runner`."""
    from qgis.PyQt import sip

    from rooftrace.test.runner import Runner

    runner = Runner()
    yield runner
    runner.context.temporaryLayerStore().removeAllMapLayers()
    runner.project.removeAllMapLayers()
    # A traceback may keep them until Python exits, and a project that is deleted so late crashes.
    sip.delete(runner.context)
    sip.delete(runner.project)
