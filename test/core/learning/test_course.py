from types import SimpleNamespace

import numpy as np
import pytest

from rooftrace.core.feedback import Feedback
from rooftrace.core.learning.course import Budget, Course
from rooftrace.core.learning.decoder import Decoder
from rooftrace.core.learning.scoring import Score


@pytest.mark.parametrize(("iou_per_unit", "expected"), [(0.01, 3.0), (0.2, 4.0)])
def test_a_quarter_of_the_change_is_undone_unless_it_is_clearly_needed(monkeypatch, iou_per_unit, expected):
    def scores(self, candidate, blocks, feedback):
        return [[Score(iou_per_unit * candidate.decoder.weights["bias"][0], 1)]]

    monkeypatch.setattr(Course, "_scores", scores)
    start, learned = (Decoder((), {"bias": np.array([value], np.float32)}) for value in (0, 4))
    viewer = SimpleNamespace(model=SimpleNamespace(decoder=start))
    bias = Course(None, [], Budget(1), None).temper(viewer, learned, Feedback()).weights["bias"]
    assert (bias.tolist(), bias.dtype) == ([expected], np.float32)
