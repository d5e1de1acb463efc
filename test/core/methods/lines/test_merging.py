from itertools import combinations

import numpy as np
import pytest
from osgeo import ogr

from rooftrace.core.geometry.polygons import area
from rooftrace.core.geometry.wkb import to_wkb
from rooftrace.core.methods.lines.merging import lay_out
from rooftrace.core.methods.lines.outlines import crop, join_touching, outlines, union
from rooftrace.core.methods.lines.rectangles import turn_right

VALID = np.ones((100, 100), bool)


def box(left, top, right, bottom):
    return np.array([1.0, 0, left, right, top, bottom])


def placed(*boxes, greys=0, wings=True, overlaps=False):
    colours = np.zeros((len(boxes), 3))
    colours[:, 0] = greys
    return lay_out(np.array(boxes), np.ones(len(boxes)), colours, VALID.shape, wings=wings, overlaps=overlaps)


def areas(layout):
    return [round(area(polygon), 1) for polygon in outlines(layout, VALID).values()]


def test_a_wing_joins_its_building_flush():
    (polygon,) = outlines(placed(box(10, 10, 50, 30), turn_right(box(11, 11, 30, 60))), VALID).values()
    assert sorted(polygon[0].tolist()) == [[10, 10], [10, 60], [30, 30], [30, 60], [50, 10], [50, 30]]


def test_an_unlike_rival_is_dropped_unless_all_merge():
    boxes = box(10, 10, 50, 30), box(10, 10, 30, 60)
    assert areas(placed(*boxes, greys=(0, 90))) == areas(placed(*boxes, wings=False)) == [800]
    assert areas(join_touching(placed(*boxes, greys=(0, 90), overlaps=True))) == [1400]


def test_a_repeat_is_dropped_and_a_grazing_neighbour_trimmed():
    assert areas(placed(box(10, 10, 50, 30), box(11, 10, 52, 30), box(48, 10, 78, 30))) == [800, 560]


def test_four_wings_leave_a_courtyard():
    outer, hole = union(np.array([box(0, 0, 30, 10), box(0, 20, 30, 30), box(0, 0, 10, 30), box(20, 0, 30, 30)]))
    assert (len(outer), len(hole), area([outer, hole])) == (4, 4, 800)


def test_rectangles_that_meet_by_a_corner_form_no_polygon():
    assert union(np.array([box(0, 0, 10, 10), box(10, 10, 20, 20)])) is None


def test_cropping_keeps_straight_edges():
    diamond = np.array([(5.0, 10), (15, 20), (5, 30), (-5, 20)])
    assert area(crop([diamond], (100, 100))) == pytest.approx(175)


def test_a_building_on_no_data_is_left_to_be_traced():
    valid = VALID.copy()
    valid[:12] = False
    assert list(outlines(placed(box(10, 10, 50, 30), box(10, 50, 50, 70)), valid)) == [2]


@pytest.mark.parametrize("seed", range(12))
def test_outlines_are_valid_disjoint_and_match_the_pixels(seed):
    rng = np.random.default_rng(seed)
    angle = rng.choice([0, 0.5, 0.5 + np.pi / 2], 150) + rng.normal(0, 0.04 * (seed % 2), 150)
    (x, y), (depth, width) = rng.uniform(0, 100, (2, 150)), rng.uniform(2, 12, (2, 150))
    dx, dy = np.cos(angle), np.sin(angle)
    along, across = x * dx + y * dy, y * dx - x * dy
    layout = placed(*np.column_stack([dx, dy, along - depth, along + depth, across - width, across + width]))
    found = outlines(layout, VALID)
    shapes = {key: ogr.CreateGeometryFromWkb(to_wkb(polygon)) for key, polygon in found.items()}
    assert max(len(polygon[0]) for polygon in found.values()) > 6
    assert all(shape.IsValid() for shape in shapes.values())
    assert not any(one.Intersects(other) for one, other in combinations(shapes.values(), 2))
    ids = np.concatenate([[0], layout.building + 1])[layout.cover]
    for key, shape in shapes.items():
        assert np.count_nonzero(ids == key) == pytest.approx(shape.Area(), abs=shape.Boundary().Length() / 2)
