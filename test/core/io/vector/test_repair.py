import threading

import pytest
from osgeo import ogr

from rooftrace.core.errors import CancelledError, InputError
from rooftrace.core.feedback import Feedback
from rooftrace.core.io.vector.repair import LARGE_BYTES, make_valid, run_geos


def test_cancelling_does_not_wait_for_a_long_step():
    started, released = threading.Event(), threading.Event()
    feedback = Feedback()
    feedback.cancelled = started.is_set

    def endless():
        started.set()
        return released.wait(60)

    with pytest.raises(CancelledError):
        run_geos(feedback, LARGE_BYTES + 1, endless)
    released.set()


def test_a_long_step_gives_its_result_or_its_failure():
    def failing():
        raise RuntimeError("TopologyException")

    assert run_geos(Feedback(), LARGE_BYTES + 1, max, 3, 4) == 4
    with pytest.raises(InputError, match=r"TopologyException.*Fix geometries"):
        run_geos(Feedback(), LARGE_BYTES + 1, failing)


def test_repair_keeps_both_halves_of_a_bow_tie_and_the_overlap_of_two_parts():
    assert make_valid(ogr.CreateGeometryFromWkt("POLYGON ((0 0, 4 4, 4 0, 0 4, 0 0))")).GetArea() == 8
    overlapping = "MULTIPOLYGON (((0 0, 2 0, 2 2, 0 2, 0 0)), ((1 0, 3 0, 3 2, 1 2, 1 0)))"
    assert make_valid(ogr.CreateGeometryFromWkt(overlapping)).GetArea() == 6
