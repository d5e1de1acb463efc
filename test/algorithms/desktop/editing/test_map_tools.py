import itertools

import pytest
from osgeo import gdal
from qgis.core import QgsLineString, QgsRasterLayer
from qgis.PyQt.QtCore import Qt

from rooftrace.test.drawn_terrace import BLUE, DETACHED, HOUSES, TERRACE

SHIFT = Qt.KeyboardModifier.ShiftModifier
CONTROL = Qt.KeyboardModifier.ControlModifier
LAYERS = [{}, {"crs": "EPSG:4326", "kind": "MultiPolygonZ"}]


def assert_fields_are_true(desk, layer):
    areas = sorted(feature["area_m2"] for feature in layer.getFeatures())
    assert areas == pytest.approx(sorted(shape.area() for shape in desk.shapes(layer)), rel=2e-3)
    assert len(layer.uniqueValues(0)) == layer.featureCount()


@pytest.mark.parametrize("options", LAYERS)
def test_hovering_shows_the_roof_a_click_adds_it_and_undo_takes_it_back(desk, terrace, options):
    layer = desk.edit(terrace, [], **options)
    desk.workbench.take_tool("add")
    desk.hover(50, 12)
    (preview,) = desk.canvas.mapTool().previews
    assert desk.iou(preview, DETACHED) > 0.9
    assert desk.workbench.session.status.text().startswith("Click a roof")
    assert layer.featureCount() == 0
    desk.click(50, 12, wait=False)
    desk.click(50, 12, wait=False)
    desk.click(17, 40)
    missed, detached = desk.shapes(layer)
    assert min(desk.iou(missed, BLUE), desk.iou(detached, DETACHED)) > 0.85
    assert_fields_are_true(desk, layer)
    layer.undoStack().undo()
    assert layer.featureCount() == 1
    assert layer.commitChanges()


def test_a_box_adds_a_house_that_shares_its_neighbours_wall(desk, terrace):
    layer = desk.edit(terrace, [(9, 9, 6.2, 12)])
    desk.workbench.take_tool("add")
    desk.click(14.6, 8.6, to=(24.4, 21.4))
    first, second = desk.shapes(layer)
    assert desk.iou(second, HOUSES[1]) > 0.85
    assert first.intersection(second).area() == 0
    assert first.intersection(second).length() == pytest.approx(12, abs=0.7)


def test_further_clicks_take_a_part_away_and_add_one(desk, terrace):
    layer = desk.edit(terrace, [TERRACE])
    desk.workbench.take_tool("add")
    desk.click(18, 15)
    desk.click(28, 15, CONTROL)
    desk.click(12, 15, CONTROL)
    assert desk.iou(desk.shapes(layer)[0], HOUSES[1]) > 0.88
    layer.undoStack().undo()
    desk.click(28, 15, SHIFT)
    assert desk.iou(desk.shapes(layer)[0], TERRACE) > 0.9
    assert [feature["name"] for feature in layer.getFeatures()] == ["house 0"]
    assert_fields_are_true(desk, layer)


def test_a_correction_leaves_the_other_corners_exactly_where_they_were(desk, terrace):
    layer = desk.edit(terrace, [(9.13, 8.9, 22.4, 12.17)])
    before = set(map(tuple, desk.shapes(layer)[0].asPolygon()[0]))
    desk.workbench.take_tool("add")
    desk.click(18, 15)
    desk.click(28, 15, CONTROL)
    after = set(map(tuple, desk.shapes(layer)[0].asPolygon()[0]))
    assert len(after) == 4
    assert before & after == set(sorted(before)[:2])


@pytest.mark.parametrize("options", LAYERS)
def test_a_click_on_each_house_splits_a_terrace_and_merge_joins_it(desk, terrace, options):
    layer = desk.edit(terrace, [TERRACE], **options)
    desk.workbench.take_tool("split")
    for point in ((11, 19), (21, 12), (17, 18)):
        desk.click(*point)
    desk.press(Qt.Key.Key_Backspace)
    desk.click(28, 18)
    desk.press(Qt.Key.Key_Return)
    houses = desk.shapes(layer)
    assert [desk.iou(*pair) > 0.9 for pair in zip(houses, HOUSES)] == [True] * 3
    assert sum(house.area() for house in houses) == pytest.approx(270)
    assert all(one.intersection(other).area() < 1e-4 for one, other in itertools.combinations(houses, 2))
    assert {(each["name"], bool(each["confidence"])) for each in layer.getFeatures()} == {("house 0", False)}
    assert_fields_are_true(desk, layer)
    assert layer.undoStack().count() == 1

    layer.selectAll()
    desk.workbench.change_selected("merge")
    (whole,) = desk.shapes(layer)
    assert desk.iou(whole, TERRACE) > 0.999
    assert len(list(whole.vertices())) == 5
    assert_fields_are_true(desk, layer)


def test_a_party_wall_does_not_cut_off_the_other_wing(desk, terrace):
    horseshoe = [(9, 9), (31.5, 9), (31.5, 21), (14, 21), (14, 24), (30, 24), (30, 28), (9, 28), (9, 9)]
    layer = desk.edit(terrace, [horseshoe])
    desk.workbench.take_tool("split")
    desk.click(20, 15)
    desk.click(28, 15)
    desk.press(Qt.Key.Key_Return)
    assert desk.iou(desk.shapes(layer)[1], HOUSES[2]) > 0.9
    assert [shape.isMultipart() for shape in desk.shapes(layer)] == [False, False]


@pytest.mark.parametrize("options", LAYERS)
def test_a_party_wall_goes_through_the_step_between_two_houses(desk, terrace, options):
    stepped = [(9, 9), (24, 9), (24, 21), (15.4, 21), (15.4, 19), (9, 19), (9, 9)]
    layer = desk.edit(terrace, [stepped], **options)
    desk.workbench.take_tool("split")
    desk.click(12, 14)
    desk.click(20, 15)
    desk.press(Qt.Key.Key_Return)
    narrow, deep = desk.shapes(layer)
    assert min(desk.iou(narrow, (9, 9, 6.4, 10)), desk.iou(deep, (15.4, 9, 8.6, 12))) > 0.995
    assert len(list(narrow.vertices())) == 5


def test_buildings_that_lie_apart_are_not_merged(desk, terrace):
    layer = desk.edit(terrace, [TERRACE, DETACHED])
    layer.selectAll()
    desk.workbench.change_selected("merge")
    assert "do not touch" in desk.messages()[0]
    assert not layer.isModified()


def test_redraw_follows_the_image_and_leaves_open_ground_alone(desk, terrace):
    lawn = (36, 40, 9, 9)
    layer = desk.edit(terrace, [lawn, [(47, 11), (58, 10), (59.5, 19), (52, 20.5), (46.5, 19), (47, 11)]])
    layer.selectAll()
    desk.workbench.change_selected("redraw")
    desk.settle()
    kept, redrawn = desk.shapes(layer)
    assert desk.iou(kept, lawn) == pytest.approx(1)
    assert desk.iou(redrawn, DETACHED) > 0.9
    assert desk.messages()[0].startswith("Redrew 1 of 2")
    assert_fields_are_true(desk, layer)


def test_square_gives_right_angles_in_place(desk, terrace):
    layer = desk.edit(terrace, [[(45, 9), (51, 9.3), (57.2, 9), (56.8, 18), (45.2, 18.2), (45, 9)]], **LAYERS[1])
    layer.selectAll()
    desk.workbench.change_selected("square")
    (shape,) = desk.shapes(layer)
    assert len(list(shape.vertices())) == 5
    assert shape.area() == pytest.approx(shape.orientedMinimumBoundingBox()[1], rel=1e-4)
    assert desk.iou(shape, DETACHED) > 0.93


@pytest.mark.parametrize("crs", ["EPSG:3857", "EPSG:4326", "PROJ:+proj=tmerc +lon_0=15.1 +units=ft +datum=WGS84", None])
def test_the_fields_follow_a_split_with_the_tool_of_qgis(desk, terrace, crs):
    layer = desk.edit(terrace, [TERRACE, DETACHED], **({"crs": crs} if crs else {}))
    box = next(layer.getFeatures()).geometry().boundingBox()
    x = box.xMinimum() + box.width() / 3
    layer.beginEditCommand("split")
    layer.splitFeatures(
        QgsLineString([x, x], [box.yMinimum() - box.height(), box.yMaximum() + box.height()]), False, False
    )
    layer.endEditCommand()
    assert sorted(layer.uniqueValues(0)) == [1, 2, 3]
    assert_fields_are_true(desk, layer)
    piece = min(layer.getFeatures(), key=lambda feature: feature["area_m2"])
    assert piece["perimeter_m"] == pytest.approx(39, abs=0.3)
    assert min(piece["orientation_deg"], 180 - piece["orientation_deg"]) < 2
    layer.undoStack().undo()
    assert layer.featureCount() == 2
    assert_fields_are_true(desk, layer)


def test_a_web_layer_is_outlined_too(desk, terrace, tmp_path):
    layer = desk.edit(terrace, [])
    tile_m = 2 * 20037508.342789244 / 2**19
    tiles = gdal.Warp("", str(terrace), format="MEM", dstSRS="EPSG:3857")
    x, _, _, y, _, _ = tiles.GetGeoTransform()
    for column, row in itertools.product(*(range(int(at // tile_m), int(at // tile_m) + 3) for at in (x, -y))):
        bounds = [column * tile_m, -(row + 1) * tile_m, (column + 1) * tile_m, -row * tile_m]
        tile = gdal.Warp("", tiles, format="MEM", outputBounds=bounds, width=256, height=256, dstAlpha=True)
        gdal.Translate(str(tmp_path / f"19-{column + 2**18}-{row + 2**18}.png"), tile)
    web = QgsRasterLayer(f"type=xyz&url={tmp_path.as_uri()}/{{z}}-{{x}}-{{y}}.png&zmin=19&zmax=19", "web", "wms")
    desk.look([layer, web], desk.canvas.extent(), layer.crs())
    desk.workbench.take_tool("add")
    desk.click(50, 12)
    assert desk.iou(desk.shapes(layer)[0], DETACHED) > 0.85


def test_layers_may_be_removed_while_a_click_is_worked_on(desk, terrace):
    desk.edit(terrace, [])
    desk.workbench.take_tool("add")
    desk.click(50, 12, wait=False)
    desk.setActiveLayer(None)
    desk.project.removeAllMapLayers()
    desk.settle()
    desk.click(50, 12)
    assert desk.messages() == ["No layer of polygons is being edited. Select one, and toggle editing."]
