import numpy as np
from qgis.core import QgsApplication, QgsProcessingContext

from rooftrace.algorithms.framework.qgis_call import QgisCall
from rooftrace.core import extract
from rooftrace.core.settings.shared import Outlining
from rooftrace.test.support import read_raster


def test_the_switch_fills_in_what_a_script_or_the_dialog_leaves_alone(run, town, tmp_path):
    image = tmp_path / "town.tif"
    town.write_image(image)

    def mask(**parameters):
        return read_raster(run("extracttbi", INPUT=image, EXTENT=extent, **parameters)["OUTPUT_MASK"])

    extent = "500020,500090,4999900,4999980 [EPSG:32633]"
    definitions = QgsApplication.processingRegistry().algorithmById("rooftrace:extracttbi").parameterDefinitions()
    form = {each.name(): each.defaultValue() for each in definitions if each.defaultValue() is not None}
    published, own = mask(VARIANT=1), mask()
    assert (published != own).any()
    np.testing.assert_array_equal(mask(**{**form, "VARIANT": 1}), published)
    assert (mask(**{**form, "VARIANT": 1, "CLEAN_UP": 3}) != published).any()
    assert (mask(VARIANT=1, REGULARIZE=True) != published).any()
    assert "As published, but for your own REGULARIZE." in run.log
    box = (500020, 4999900, 500090, 4999980)
    extract(image, method="tbi", variant="published", extent=box, output_mask=tmp_path / "api.tif")
    np.testing.assert_array_equal(read_raster(tmp_path / "api.tif"), published)


def test_a_script_that_sets_the_tiling_is_not_taken_for_the_dialog(qgis_app):
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("rooftrace:extracttbi")

    def regularizes(**parameters):
        values = QgisCall(algorithm, {"VARIANT": 1, "REGULARIZE": True, **parameters}, QgsProcessingContext(), None)
        return values.settings(Outlining).regularize

    assert regularizes(TILE_SIZE=512, THREADS=1, FIND_COLLAR=False)
    form = {each.name(): each.defaultValue() for each in algorithm.parameterDefinitions() if each.name() != "VARIANT"}
    assert not regularizes(**form)
    copied_command = {name: value for name, value in form.items() if value is not None}
    assert not regularizes(**copied_command)
    older_model = {name: value for name, value in form.items() if name != "CLEAN_UP"}
    assert not regularizes(**older_model)
