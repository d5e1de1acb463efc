"""Stand-ins for the classes that QGIS 4.2 has moved, put where its source has them."""

import importlib.util
import sys
from types import SimpleNamespace

import pytest
from qgis import core

from rooftrace.algorithms.update.styles import heights_style


def test_the_dialog_is_built_on_the_algorithm_widget(qgis_app, monkeypatch):
    widget = type("AlgorithmWidget", (), {})
    monkeypatch.setitem(sys.modules, "processing.gui.algorithm_widget", SimpleNamespace(AlgorithmWidget=widget))
    monkeypatch.setitem(sys.modules, "processing.gui.AlgorithmDialog", None)
    spec = importlib.util.find_spec("rooftrace.algorithms.desktop.dialog")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    assert issubclass(module.Dialog, widget)


def test_heights_stand_up_with_the_material_in_the_core(qgis_app, monkeypatch):
    views = pytest.importorskip("qgis._3d")
    if hasattr(views, "QgsPhongMaterialSettings"):
        monkeypatch.setattr(core, "QgsPhongMaterialSettings", views.QgsPhongMaterialSettings, raising=False)
        monkeypatch.delattr(views, "QgsPhongMaterialSettings")
    layer = core.QgsVectorLayer("Polygon?field=height_m:double", "heights", "memory")
    heights_style(layer)
    assert layer.renderer3D() is not None
