import numpy as np
import pytest

from rooftrace.core.jobs.osm.outlines import OsmOutline, fit_outline


def outline(*corners):
    return OsmOutline([[np.array(corners)]])


HOUSE = outline((0, 0), (1000, 0), (1000, 1000), (0, 1000))


def test_a_loop_that_rounding_made_is_cut_off():
    looped = outline((0, 0), (1000, 0), (1000, 1003), (1002, 1000), (0, 1000))
    fitted = fit_outline(looped, [])
    assert fitted.geometry.IsValid()
    assert len(fitted.parts) == 1
    assert fitted.geometry.GetArea() == pytest.approx(1e6, rel=0.001)


def test_a_shared_wall_stays_but_a_corner_that_only_touches_is_moved_off():
    shed = outline((1000, 0), (1500, 0), (1500, 1000), (1000, 1000))
    assert fit_outline(shed, [HOUSE]) is shed
    touching = outline((1000, 500), (1500, 0), (1500, 1000))
    assert 0 < fit_outline(touching, [HOUSE]).geometry.Distance(HOUSE.geometry) < 10


def test_nothing_is_left_of_a_sliver():
    assert fit_outline(outline((0, 0), (500, 0), (1000, 0)), []) is None
