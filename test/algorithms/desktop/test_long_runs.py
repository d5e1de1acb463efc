import subprocess
import sys

import pytest
from osgeo import gdal, osr
from qgis.core import QgsApplication, QgsRasterLayer

from rooftrace.algorithms.desktop import long_runs
from rooftrace.core.methods.network import Network, cost
from rooftrace.test.layers import box, write_polygons


def write_sheet(path, *, side_px=10_000, transform=(500_000, 0.3, 0, 5_000_000, 0, -0.3), crs="EPSG:32632"):
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), side_px, side_px, 3, options=["SPARSE_OK=YES"])
    dataset.SetGeoTransform(transform)
    dataset.SetProjection(osr.GetUserInputAsWKT(crs))
    dataset.FlushCache()
    return str(path)


@pytest.fixture
def offer(qgis_app, run, monkeypatch):
    """On one thread of a computer that takes 12 s for a megapixel, and so 20 minutes for a sheet."""
    monkeypatch.setattr(long_runs, "numpy_seconds_per_pixel", lambda network: 12e-6)
    monkeypatch.setattr(cost, "is_blas_slow", lambda: False)

    def offer(name="extractbuildings", **values):
        algorithm = QgsApplication.processingRegistry().createAlgorithmById(f"rooftrace:{name}")
        return long_runs.offer_of_onnxruntime(algorithm, {"THREADS": 1, **values}, Network())

    return offer


def test_the_time_follows_the_ground_that_is_covered(offer, tmp_path):
    sheet = write_sheet(tmp_path / "a.tif")
    other = write_sheet(tmp_path / "b.tif")
    assert offer(INPUT=sheet) == "onnxruntime could save up to 10 minutes of this run."
    assert "up to 5 minutes" in offer(INPUT=sheet, EXTENT="501500,600000,4000000,6000000 [EPSG:32632]")
    assert "up to 40 minutes" in offer(INPUT=sheet, PIXEL_SIZE=0.15)
    assert "up to 20 minutes" in offer(INPUT=sheet, SHEETS=[other])
    assert "up to 20 minutes" in offer(INPUT=sheet, SHEET_FOLDER=str(tmp_path))
    assert "up to 20 minutes" in offer("compareimages", BEFORE=sheet, AFTER=QgsRasterLayer(other))


def test_web_mercator_and_fine_pixels_count_as_the_ground_that_they_show(offer, tmp_path):
    at_60_north = (0, 0.3, 0, 8_402_738, 0, -0.3)
    sheet = write_sheet(tmp_path / "a.tif", side_px=20_000, transform=at_60_north, crs="EPSG:3857")
    assert "up to 10 minutes" in offer(INPUT=sheet)


def test_a_short_run_gets_no_offer(offer, tmp_path):
    sheet = write_sheet(tmp_path / "a.tif")
    area = write_polygons(tmp_path / "area.geojson", [box(0, 0)])
    assert offer(INPUT=sheet, AOI=str(area)) == ""
    assert offer(INPUT=sheet, EXTENT="0,10,0,10 [EPSG:32632]") == ""
    assert offer(INPUT=None) == ""


def test_each_network_has_its_own_cost():
    fast, default, large = (
        cost.numpy_seconds_per_pixel(Network(**each)) for each in ({"fast": True}, {}, {"large": True})
    )
    assert 0 < 2 * fast < default < large / 3


# A process of its own, since Processing's dialog needs an application with windows.
SESSION = """
import os, sys
from unittest.mock import MagicMock
import qgis.utils
from qgis.core import *
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QPushButton
sys.modules["onnxruntime"] = None
application = QgsApplication([], True)
application.initQgis()
sys.path.append(os.path.join(QgsApplication.pkgDataPath(), "python", "plugins"))
canvas = QgsMapCanvas()
image = QgsProject.instance().addMapLayer(QgsRasterLayer(sys.argv[1], "county"))
qgis.utils.iface = MagicMock(mainWindow=lambda: None, mapCanvas=lambda: canvas, activeLayer=lambda: image,
                             browserModel=lambda: None)
import rooftrace
plugin = rooftrace.classFactory(None)
plugin.initProcessing()
algorithm = application.processingRegistry().createAlgorithmById("rooftrace:extractbuildings")
dialog = algorithm.createCustomParametersWidget()
for extent in (None, "500000,500010,4999990,5000000 [EPSG:32632]", "500000,515000,4985000,5000000 [EPSG:32632]"):
    dialog.setParameters({"EXTENT": extent})
    QTest.qWait(400)
    QTest.qWait(1)
    print([item.text() for item in dialog.messageBar().items()])
sys.modules[type(dialog).__module__].BackgroundRun = lambda name, parameters, *_: print(name, parameters, flush=True)
dialog.messageBar().currentItem().findChild(QPushButton).click()
os._exit(0)
"""


def test_the_dialog_offers_to_install_it_while_the_run_is_long(tmp_path):
    county = write_sheet(tmp_path / "a.tif", side_px=100_000)
    session = subprocess.run([sys.executable, "-c", SESSION, county], capture_output=True, text=True)
    assert session.returncode == 0, session.stderr
    whole, corner, quarter, started = session.stdout.splitlines()
    assert (whole.count("onnxruntime could save"), corner, quarter.count("onnxruntime could save")) == (1, "[]", 1)
    assert whole != quarter
    assert started == "checksetup {'INSTALL': True, 'PACKAGES': 'onnxruntime'}"
