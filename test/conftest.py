import gc
import os

import pytest
from hypothesis import settings

from rooftrace.tools.town import generate_town

settings.register_profile("quick", max_examples=40, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")

_kept_alive = []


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
def qgis_app(tmp_path_factory):
    """A real QGIS in this process, with an empty profile and the plugin loaded."""
    os.environ["QGIS_CUSTOM_CONFIG_PATH"] = str(tmp_path_factory.mktemp("profile"))
    from qgis.core import QgsApplication

    import rooftrace

    application = QgsApplication([], False)
    application.initQgis()
    plugin = rooftrace.classFactory(None)
    plugin.initProcessing()
    _kept_alive.extend([application, plugin])
    yield application
    plugin.unload()
    # QGIS closes every GDAL dataset as it exits; one that Python frees later would be closed twice.
    gc.collect()
    application.exitQgis()


@pytest.fixture
def run(qgis_app):
    """run("extractmbi", INPUT=path) gives the outputs, or raises QgsProcessingException. See `Runner`."""
    from rooftrace.test.runner import Runner

    runner = Runner()
    yield runner
    # A layer that outlives QGIS crashes the process when it is collected.
    runner.context.temporaryLayerStore().removeAllMapLayers()
    runner.project.removeAllMapLayers()
