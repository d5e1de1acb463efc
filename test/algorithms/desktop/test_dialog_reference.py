import subprocess
import sys

from rooftrace.test.layers import box, write_polygons
from rooftrace.tools.town import generate_town

# A process of its own, since Processing's dialog needs an application with windows.
SESSION = """
import os, sys
from unittest.mock import MagicMock
import qgis.utils
from qgis.core import *
from qgis.gui import QgsMapCanvas
application = QgsApplication([], True)
application.initQgis()
sys.path.append(os.path.join(QgsApplication.pkgDataPath(), "python", "plugins"))
project, canvas = QgsProject.instance(), QgsMapCanvas()
image = project.addMapLayer(QgsRasterLayer(sys.argv[1], "a"))
qgis.utils.iface = MagicMock(mainWindow=lambda: None, mapCanvas=lambda: canvas, activeLayer=lambda: image,
                             browserModel=lambda: None)
import rooftrace
plugin = rooftrace.classFactory(None)
plugin.initProcessing()
for _ in range(2):
    for name in ("comparemethods", "assessaccuracy"):
        algorithm = application.processingRegistry().createAlgorithmById(f"rooftrace:{name}")
        dialog = algorithm.createCustomParametersWidget()
        layer = project.mapLayer(str(dialog._wrappers["REFERENCE"].parameterValue()))
        print(layer and layer.name(), flush=True)
    project.addMapLayer(QgsVectorLayer(sys.argv[2], "map"))
os._exit(0)
"""


def test_the_image_is_never_offered_as_the_reference(tmp_path):
    generate_town(64).write_image(tmp_path / "a.tif")
    polygons = write_polygons(tmp_path / "map.geojson", [box(0, 0)])
    session = subprocess.run(
        [sys.executable, "-c", SESSION, tmp_path / "a.tif", polygons], capture_output=True, text=True
    )
    assert session.stdout.split() == ["None", "None", "map", "map"], session.stderr
