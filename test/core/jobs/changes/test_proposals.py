import numpy as np
import pytest

from rooftrace.core.feedback import Feedback
from rooftrace.core.geometry.wkb import to_wkb
from rooftrace.core.io.overlay.shapes import Shapes
from rooftrace.core.jobs.changes.proposals import fit_into_map
from rooftrace.test.layers import box


def shapes(*rings):
    return Shapes.from_wkb((to_wkb([np.array(ring, float)]) for ring in rings), "", Feedback())


def fitted_area(drawing, number, *rings, gone=()):
    mapped = shapes(*rings)
    stays = ~np.isin(np.arange(len(rings)), gone)
    return fit_into_map(shapes(drawing), [number], mapped, stays=stays, feedback=Feedback()).areas[0]


def test_a_drawing_gives_way_to_a_neighbour_that_stays():
    assert fitted_area(box(0, 0, 16), 0, box(0, 0), box(15, 0)) == 150
    assert fitted_area(box(0, 0, 16), 0, box(0, 0), box(15, 0), gone=[1]) == 160
    assert fitted_area(box(9, 0), -1, box(0, 0)) == 90


@pytest.mark.parametrize("others", [[box(0, 0)], [box(0, 0, 5), box(5, 0, 5)], [box(-5, -5, 17, 20)]])
def test_it_does_not_give_way_to_its_own_copy_its_parts_or_its_block(others):
    assert fitted_area(box(0, 0, 16), 0, box(0, 0), *others) == 160
