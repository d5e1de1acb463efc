import numpy as np
import pytest
from osgeo import gdal, gdal_array
from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsRasterLayer,
    QgsRectangle,
    QgsSettings,
    QgsVectorLayer,
)
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QComboBox, QPushButton

from rooftrace.algorithms.desktop.imagery import imagery_in_view
from rooftrace.algorithms.desktop.settings import SettingsPage, chosen_network
from rooftrace.algorithms.desktop.this_view import extract_in_view
from rooftrace.algorithms.framework import styles
from rooftrace.algorithms.framework.project_layers import mark_as_result, move_below_outlines
from rooftrace.core.methods.network import Network
from rooftrace.tools.town import ORIGIN, write_raster

HALF = 20037508.342789244
TILE_M = 2 * HALF / 2**19
MERCATOR = "EPSG:3857"


def ending(desk, started):
    while started.is_running:
        QTest.qWait(20)
    QTest.qWait(20)
    return [item.text() for item in desk.messageBar().items()]


def web_layer(folder):
    return QgsRasterLayer(f"type=xyz&url={folder.as_uri()}/{{z}}-{{x}}-{{y}}.png&zmin=19&zmax=19", "<b>web", "wms")


def test_the_top_picture_that_is_drawn_here_is_taken(desk, town_file, tmp_path):
    elsewhere = str(tmp_path / "elsewhere.tif")
    gdal.Translate(elsewhere, str(town_file), outputBounds=[0, 100, 100, 0])
    result, heights, hidden, image, lower = (QgsRasterLayer(str(town_file)) for _ in range(5))
    mark_as_result(result)
    styles.classes({1: ("red", "high")})(heights)
    hidden.setScaleBasedVisibility(True)
    hidden.setMinimumScale(2)
    desk.look([result, QgsRasterLayer(elsewhere), heights, hidden, image, lower], image.extent(), image.crs())
    assert [each.sheets for each in imagery_in_view(desk.mapCanvas())] == [[image]]


@pytest.mark.skipif(Qgis.versionInt() < 32400, reason="this QGIS cannot render a group as one")
def test_the_top_image_of_a_group_that_is_rendered_as_one_is_taken(desk, town_file):
    from qgis.core import QgsGroupLayer

    upper, lower = desk.project.addMapLayers([QgsRasterLayer(str(town_file)) for _ in range(2)], False)
    group = desk.project.layerTreeRoot().addGroup("imagery")
    for layer in (upper, lower):
        group.addLayer(layer)
    as_one = group.convertToGroupLayer(QgsGroupLayer.LayerOptions(desk.project.transformContext()))
    desk.look([as_one], upper.extent(), upper.crs())
    assert [each.sheets for each in imagery_in_view(desk.mapCanvas())] == [[upper]]


def test_a_photograph_without_a_position_is_read_where_qgis_draws_it(desk, town, tmp_path):
    path = str(tmp_path / "photograph.png")
    gdal.Translate(path, gdal_array.OpenArray(town.image[:, :200].transpose(2, 0, 1).copy()))
    image, view = QgsRasterLayer(path, "photograph"), QgsRectangle(0, -200, 200, 0)
    desk.look([image], view, image.crs())
    (text,) = ending(desk, extract_in_view(desk))
    found = desk.project.layerTreeRoot().findLayers()[0].layer()
    assert text.startswith(f"Found {found.featureCount()} buildings in photograph.")
    assert found.featureCount() > 0
    assert view.buffered(8).contains(found.extent())


def test_a_web_layer_is_read_under_a_view_in_another_crs(desk, town_file, tmp_path):
    gdal.Translate(
        str(tmp_path / f"19-{2**18}-{2**18}.png"), str(town_file), srcWin=[0, 0, 154, 154], width=256, height=256
    )
    utm, mercator = QgsCoordinateReferenceSystem("EPSG:32631"), QgsCoordinateReferenceSystem(MERCATOR)
    tile = QgsRectangle(0, -TILE_M, TILE_M, 0)
    view = QgsCoordinateTransform(mercator, utm, desk.project).transformBoundingBox(tile.buffered(-3))
    desk.look([web_layer(tmp_path)], view, utm)
    (text,) = ending(desk, extract_in_view(desk))
    found = desk.project.layerTreeRoot().findLayers()[0].layer()
    assert text.startswith(f"Found {found.featureCount()} buildings in &lt;b&gt;web.")
    assert found.featureCount() > 1
    assert tile.buffered(1).contains(found.extent())


def test_an_error_is_shown_and_adds_no_layer(desk, tmp_path):
    desk.look([web_layer(tmp_path)], QgsRectangle(0, 0, 1e6, 1e6), QgsCoordinateReferenceSystem(MERCATOR))
    (text,) = ending(desk, extract_in_view(desk))
    assert "a web layer is limited to" in text
    assert "Traceback" not in text
    assert desk.project.count() == 1


def test_the_cancel_button_leaves_nothing(desk, town_file):
    image = QgsRasterLayer(str(town_file))
    desk.look([image], image.extent(), image.crs())
    started = extract_in_view(desk)
    desk.messageBar().findChild(QPushButton).click()
    assert ending(desk, started) == []
    assert desk.project.count() == 1


def test_a_mask_that_was_loaded_last_goes_below_the_outlines(desk, town_file, town_footprints):
    image, mask = (QgsRasterLayer(str(town_file), name) for name in ("image", "mask"))
    outlines = QgsVectorLayer(str(town_footprints), "outlines")
    mark_as_result(outlines)
    for layer in (image, outlines, mask):
        desk.project.layerTreeRoot().insertLayer(0, desk.project.addMapLayer(layer, False))
    move_below_outlines(mask)
    QTest.qWait(1)
    assert [node.layer().name() for node in desk.project.layerTreeRoot().findLayers()] == ["outlines", "mask", "image"]


def cut(source, name, columns, **options):
    path = str(source.with_name(name))
    gdal.Translate(path, str(source), srcWin=[columns[0], 0, columns[1] - columns[0], 220], **options)
    return QgsRasterLayer(path, name)


def footprints(desk):
    (layer,) = (each for each in desk.project.mapLayers().values() if isinstance(each, QgsVectorLayer))
    return layer


@pytest.mark.parametrize("options", [{}, {"outputType": gdal.GDT_UInt16}], ids=["alike", "of two kinds"])
def test_all_sheets_in_view_are_read_and_no_surface_model(desk, terrace, options):
    heights = write_raster(terrace.with_name("dsm.tif"), np.full((1, 220, 240), 100, np.float32), 0.3)
    layers = [
        QgsRasterLayer(str(heights)),
        cut(terrace, "w.tif", (0, 130)),
        cut(terrace, "e.tif", (130, 240), **options),
    ]
    desk.look(layers, layers[0].extent(), layers[0].crs())
    (text,) = ending(desk, extract_in_view(desk))
    assert text.startswith("Found 2 buildings in w.tif, e.tif.")
    assert sorted(round(each["area_m2"], -1) for each in footprints(desk).getFeatures()) == [110, 270]


def test_a_surface_model_alone_is_refused(desk, tmp_path):
    heights = QgsRasterLayer(str(write_raster(tmp_path / "dsm.tif", np.ones((1, 99, 99), np.float32))), "dsm")
    desk.look([heights], heights.extent(), heights.crs())
    assert extract_in_view(desk) is None
    assert "dsm looks like heights" in desk.messages()[0]


def test_a_second_view_adds_only_its_new_buildings_to_the_same_layer(desk, terrace):
    image = QgsRasterLayer(str(terrace), "image")
    desk.look([image], QgsRectangle(ORIGIN[0], ORIGIN[1] - 40, ORIGIN[0] + 40, ORIGIN[1]), image.crs())
    ending(desk, extract_in_view(desk))
    desk.mapCanvas().setExtent(image.extent())
    text = ending(desk, extract_in_view(desk))[0]
    assert text == "Found 2 buildings in image. Added 1 to Building footprints; 1 were mapped already."
    assert [each["id"] for each in footprints(desk).getFeatures()] == [1, 2]
    assert not footprints(desk).isEditable()


def test_the_layer_being_edited_gets_them_as_one_step_of_undo(desk, terrace):
    layer = desk.edit(terrace, [(9, 9, 22.5, 12)], crs="EPSG:4326")
    ending(desk, extract_in_view(desk))
    assert sorted(round(each["area_m2"], -1) for each in footprints(desk).getFeatures()) == [110, 270]
    layer.undoStack().undo()
    assert layer.featureCount() == 1


def test_the_settings_page_chooses_the_model(desk, terrace, monkeypatch):
    used = []
    fit = Network.fit
    monkeypatch.setattr(Network, "fit", lambda network, *more: used.append(network) or fit(network, *more))
    desk.edit(terrace, [])
    page = SettingsPage().createWidget()
    try:
        page.findChild(QComboBox).setCurrentIndex(1)
        page.apply()
        ending(desk, extract_in_view(desk))
        assert used == [chosen_network()] == [Network(fast=True)]
        page.findChild(QComboBox).setCurrentText("Trained model")
        page.apply()
        assert extract_in_view(desk) is None
        assert "is not there. Choose another" in desk.messages()[0]
    finally:
        QgsSettings().remove("rooftrace")
