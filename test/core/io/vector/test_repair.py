import threading

import pytest

from rooftrace.core.errors import CancelledError, InputError
from rooftrace.core.feedback import Feedback
from rooftrace.core.io.vector.repair import LARGE_BYTES, run_geos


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
