import pytest
from osgeo import gdal
from qgis.core import QgsApplication, QgsProcessingAlgRunnerTask, QgsRasterLayer
from qgis.PyQt.QtCore import QEventLoop, QThreadPool
from qgis.PyQt.QtTest import QTest


def run_as_task(run, **parameters):
    """As the dialog does. Then the idle worker threads end, as they would after half a minute."""
    algorithm = QgsApplication.processingRegistry().algorithmById("rooftrace:masktofootprints")
    task, loop, outputs = QgsProcessingAlgRunnerTask(algorithm, parameters, run.context, run.feedback), QEventLoop(), {}
    task.executed.connect(lambda _succeeded, results: (outputs.update(results), loop.quit()))
    QgsApplication.taskManager().addTask(task)
    loop.exec()
    layer = run.layer(outputs["OUTPUT"])
    for pool in (QThreadPool.globalInstance(), *QgsApplication.taskManager().findChildren(QThreadPool)):
        pool.waitForDone()
    QTest.qWait(300)  # A thread frees its PROJ objects after it has reported its end.
    return layer


# Each case has a CRS that no other test has put into QGIS's cache.
@pytest.mark.parametrize(
    ("crs", "in_project"),
    [("EPSG:32611", True), ("EPSG:32612", False), ("+proj=tmerc +lon_0=7.123 +datum=WGS84", False)],
)
def test_a_temporary_layer_keeps_its_crs_when_the_worker_has_ended(run, town_file, tmp_path, crs, in_project):
    mask = str(tmp_path / "mask.tif")
    gdal.Translate(mask, str(town_file), bandList=[1], srcWin=[0, 0, 32, 32], outputSRS=crs)
    given = run.project.addMapLayer(QgsRasterLayer(mask)).id() if in_project else mask
    layer = run_as_task(run, INPUT=given, OUTPUT="TEMPORARY_OUTPUT")
    assert layer.crs().toWkt()
    assert not in_project or layer.dataProvider().crs().toWkt()
    assert layer.crs() == QgsRasterLayer(mask).crs()
