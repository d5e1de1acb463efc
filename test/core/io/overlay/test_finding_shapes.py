import pytest
from osgeo import ogr

from rooftrace.core import Feedback, InputError
from rooftrace.core.io.overlay.buildings import read_polygons
from rooftrace.core.io.vector.rows import Feature, Features


def read(*texts):
    features = [Feature(7 + n, bytes(ogr.CreateGeometryFromWkt(text).ExportToIsoWkb())) for n, text in enumerate(texts)]
    return read_polygons(Features("map", "", features), Feedback())


def test_shapes_keep_their_numbers_and_are_found_by_place():
    layer = read(
        "POLYGON ((0 0, 10 0, 10 90, 0 90, 0 0))",
        "POINT (3 3)",
        "MULTIPOLYGON Z (((20 0 1, 30 0 1, 30 10 1, 20 0 1)), ((40 0 1, 50 0 1, 50 10 1, 40 0 1)))",
        "POLYGON ((20 60, 30 60, 30 70, 20 70, 20 60))",
    )
    assert layer.ids.tolist() == [7, 8, 9, 10]
    assert layer.shapes.near((5, 65, 25, 80)).tolist() == [0, 3]
    assert layer.shapes.near((60, 0, 70, 90)).tolist() == []
    assert [cell.tolist() for cell in layer.shapes.cells(50)] == [[3], [0, 2]]
    assert layer.shapes.take([2, 3]).near((5, 65, 25, 80)).tolist() == [1]


def test_a_layer_may_be_empty_but_not_of_points():
    assert read().shapes.cells(50) == []
    with pytest.raises(InputError, match="None of the 1 features of map is a polygon"):
        read("POINT (3 3)")
