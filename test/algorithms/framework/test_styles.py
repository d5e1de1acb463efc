import pytest
from qgis.core import QgsVectorLayer
from qgis.PyQt import sip

from rooftrace.algorithms.framework.styles import footprints
from rooftrace.algorithms.update.styles import heights_style


@pytest.mark.parametrize(("style", "count"), [(footprints, 5), (heights_style, 7)])
def test_no_rule_is_of_pythons_making(qgis_app, style, count):
    """Such a rule corrupts memory if a script still holds the renderer when the layer is removed."""
    fields = "".join(f"&field={name}:double" for name in ("area_m2", "perimeter_m", "orientation_deg", "height_m"))
    layer = QgsVectorLayer(f"Polygon?crs=EPSG:32633{fields}", "buildings", "memory")
    style(layer)
    root = layer.renderer().rootRule()
    assert len(root.children()) == count
    assert not any(sip.ispycreated(rule) for rule in (root, *root.children()))
