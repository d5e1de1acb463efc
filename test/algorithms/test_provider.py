import subprocess
import sys
from pathlib import Path

import pytest
from qgis.core import QgsApplication, QgsProcessingModelAlgorithm
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtSvg import QSvgRenderer

from rooftrace.algorithms.examples import MODELS
from rooftrace.algorithms.provider import algorithm_classes
from rooftrace.core.cli.arguments import find_commands
from rooftrace.core.io.formats import raster_driver
from rooftrace.tools.headless import toolbox

EXAMPLES = sorted(path.stem for path in MODELS.iterdir())


def created(name):
    return QgsApplication.processingRegistry().createAlgorithmById(f"rooftrace:{name}")


@pytest.mark.parametrize("name", [each.identifier for each in algorithm_classes()] + EXAMPLES)
def test_an_algorithm_explains_itself(qgis_app, name):
    algorithm = created(name)
    assert QSvgRenderer(algorithm.svgIconPath()).isValid()
    assert len(set(algorithm.tags()) - {"building", "footprint", "roof", ""}) >= 3
    assert "Choose " in algorithm.shortHelpString()
    assert algorithm.shortDescription()
    assert not [each.name() for each in algorithm.parameterDefinitions() if not (each.help() and each.description())]


def test_every_algorithm_has_its_page(qgis_app):
    pages = {Path(QUrl(algorithm.helpUrl()).toLocalFile()) for algorithm in toolbox()}
    assert not sorted(page.name for page in pages if not page.is_file())


def test_extract_buildings_comes_first(qgis_app):
    assert toolbox()[0].name() == "extractbuildings"


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_designer_finds_no_fault_in_an_example(qgis_app, name):
    model = created(name)
    assert model.validate() == (True, [])
    for step in model.childAlgorithms().values():
        assert all(map(step.algorithm().parameterDefinition, step.parameterSources()))


@pytest.mark.parametrize("name", ["train_0.3", "tbi_0.3"])
def test_nor_in_a_model_that_was_saved_with_an_earlier_release(qgis_app, name):
    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(Path(__file__).with_name("saved_models") / f"{name}.model3"))
    assert model.validate() == (True, [])


def test_an_example_knows_what_its_steps_need(qgis_app):
    assert created("exampleassess").package_sets() == [("scipy",)]
    assert "cv2" in created("exampletbi").package_sets()[0]


def test_qgis_3_and_4_are_offered_only_the_raster_formats_that_can_be_written(qgis_app):
    algorithm = created("extractbuildings")
    offered = algorithm.parameterDefinition("OUTPUT_MASK").supportedOutputRasterLayerExtensions()
    pairs = algorithm.provider().supportedOutputRasterLayerFormatAndExtensions()
    assert pairs == [(raster_driver(f"mask.{extension}"), extension) for extension in offered]


def test_every_algorithm_and_command_loads_with_numpy_alone():
    script = """
import sys
sys.modules.update(dict.fromkeys(["osgeo", "scipy", "cv2", "numba", "onnxruntime"]))
from rooftrace.algorithms.provider import algorithm_classes
from rooftrace.core.cli.arguments import find_commands
print(len(algorithm_classes()), len(find_commands()))
"""
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert loaded.stdout.split() == [str(len(algorithm_classes())), str(len(find_commands()))], loaded.stderr
