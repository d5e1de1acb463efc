import pytest
from qgis.core import QgsRenderContext, QgsVectorFileWriter, QgsVectorLayer
from qgis.PyQt.QtCore import Qt

from rooftrace.algorithms.desktop.review.queue import ReviewQueue
from rooftrace.algorithms.framework.styles import footprints
from rooftrace.core import find_changes
from rooftrace.test.drawn_terrace import DETACHED, TERRACE
from rooftrace.test.layers import box, write_polygons
from rooftrace.tools.town import EPSG

Key = Qt.Key


@pytest.fixture
def saved(desk, terrace, tmp_path):
    """A sure house, a sure terrace and a doubtful house, in a file that is not being edited."""
    drawn = desk.edit(terrace, [(45, 9, 10, 9), TERRACE, (12, 36, 10, 9)])
    drawn.changeAttributeValue(3, 4, 0.3)
    path = str(tmp_path / "buildings.gpkg")
    QgsVectorFileWriter.writeAsVectorFormatV3(
        drawn, path, desk.project.transformContext(), QgsVectorFileWriter.SaveVectorOptions()
    )
    layer = desk.project.addMapLayer(QgsVectorLayer(path, "saved"))
    desk.setActiveLayer(layer)
    desk.workbench.review()
    return layer


def verdicts(layer):
    return [feature["review"] or "" for feature in layer.getFeatures()]


def test_the_most_doubtful_come_first_and_the_verdicts_survive_a_restart(desk, saved):
    panel = desk.workbench.panel
    assert desk.canvas.extent().contains(saved.getFeature(3).geometry().boundingBox())
    assert "confidence 30%" in panel.text.text()
    desk.press(Key.Key_A)
    assert "may be several buildings" in panel.text.text()
    desk.press(Key.Key_B)
    desk.press(Key.Key_R)
    desk.press(Key.Key_A)
    assert panel.progress.text() == "2 of 3 reviewed"
    reopened = desk.project.addMapLayer(QgsVectorLayer(saved.source(), "reopened"))
    assert verdicts(reopened) == ["", "accepted", "rejected"]
    panel.review(reopened)
    assert (panel.current, panel.progress.value()) == (1, 2)
    panel.finish.click()
    assert verdicts(reopened) == ["", "accepted"]


@pytest.mark.parametrize("crs", [f"EPSG:{EPSG}", "EPSG:3857"])
def test_a_deep_notch_or_a_long_row_is_a_likely_merge_and_a_hall_is_not(desk, terrace, crs):
    houses = [(12 * number, 60, 10, 9) for number in range(5)]
    porch = [(0, 30), (10, 30), (10, 40), (3, 40), (3, 37), (0, 37), (0, 30)]
    staggered = [(20, 30), (30, 30), (30, 37), (38, 37), (38, 46), (28, 46), (28, 39), (20, 39), (20, 30)]
    hall = (45, 30, 18, 18)
    layer = desk.edit(terrace, [staggered, TERRACE, hall, porch, *houses], crs=crs)
    queue = ReviewQueue(layer)
    assert [queue.is_likely_merge(feature) for feature in layer.getFeatures()] == [True] * 2 + [False] * 7


def test_the_style_shows_doubt_until_there_is_a_verdict(desk, saved):
    def labels():
        context = QgsRenderContext()
        context.setExpressionContext(saved.createExpressionContext())
        renderer = saved.renderer().clone()
        renderer.startRender(context, saved.fields())
        colours = []
        for feature in saved.getFeatures():
            context.expressionContext().setFeature(feature)
            symbol = renderer.symbolsForFeature(feature, context)[-1]
            colours.append(symbol.symbolLayer(1).strokeColor())
        renderer.stopRender(context)
        rules = saved.renderer().rootRule().children()
        return [next(r.label() for r in rules if r.symbol().symbolLayer(1).strokeColor() == each) for each in colours]

    footprints(saved)
    assert labels() == ["Building", "May be several buildings", "Low confidence"]
    desk.press(Key.Key_R)
    desk.press(Key.Key_A)
    assert labels() == ["Building", "Accepted", "Rejected"]


def test_the_pieces_of_a_mended_merge_are_reviewed_next_even_after_saving(desk, saved):
    panel = desk.workbench.panel
    desk.press(Key.Key_N)
    desk.press(Key.Key_M)
    desk.click(18, 15)
    desk.click(28, 15)
    desk.press(Key.Key_Return)
    desk.press(Key.Key_A)
    assert saved.commitChanges()
    desk.press(Key.Key_A)
    assert verdicts(saved) == ["", "accepted", "", "accepted"]
    assert panel.progress.text() == "2 of 4 reviewed"


def test_the_layer_may_be_removed_under_review(desk, saved):
    desk.setActiveLayer(None)
    desk.project.removeAllMapLayers()
    desk.press(Key.Key_A)
    assert "Choose a layer" in desk.workbench.panel.text.text()


def test_accepted_changes_are_made_in_the_maps_buffer_and_undo_reopens_them(desk, tmp_path):
    same = [box(100 + 20 * number, 0) for number in range(6)]
    old = write_polygons(tmp_path / "old.geojson", [*same, box(70, 4, 12, 9), box(9, 9, 12, 12)], [{"name": "a"}] * 8)
    new = write_polygons(tmp_path / "new.geojson", [*same, box(*DETACHED), box(*TERRACE)])
    find_changes(new, old, tmp_path / "changes.gpkg")
    mapped, changes = (QgsVectorLayer(str(path), path.stem) for path in (old, tmp_path / "changes.gpkg"))
    desk.look([changes, mapped], mapped.extent(), mapped.crs())
    desk.setActiveLayer(changes)
    desk.workbench.review()
    panel = desk.workbench.panel
    ranks = []
    while panel.current is not None:
        feature = changes.getFeature(panel.current)
        ranks.append(feature["rank"])
        desk.press(Key.Key_R if feature["change"] == "gone" else Key.Key_A)
    assert ranks == [1, 2, 3]

    panel.finish.click()
    assert [round(shape.area()) for shape in desk.shapes(mapped)] == [270, 108, 108, *[100] * 6]
    assert sorted(filter(None, verdicts(changes))) == ["applied", "applied", "rejected"]
    assert QgsVectorLayer(str(old)).featureCount() == 8
    mapped.undoStack().undo()
    assert [round(shape.area()) for shape in desk.shapes(mapped)] == [144, 108, *[100] * 6]
    assert sorted(filter(None, verdicts(changes))) == ["accepted", "accepted", "rejected"]


def test_a_closed_panel_leaves_the_keys_alone(desk, saved):
    desk.workbench.panel.close()
    desk.press(Key.Key_A)
    assert "review" not in saved.fields().names()
