from types import SimpleNamespace

import numpy as np
import pytest

from rooftrace.core.feedback import Feedback
from rooftrace.core.jobs.training.decoder import Decoder, Layer, Operation
from rooftrace.core.jobs.training.scoring import Score
from rooftrace.core.jobs.training.trainer import Budget, Trainer, best_of


def head(value):
    """A decoder whose logits of building and of edge are both twice `value` where its one feature is 1."""
    weights = {"kernel": np.full((1, 1, 1, 2), value, np.float32), "bias": np.full(2, value, np.float32)}
    return Decoder((Layer(Operation.CONVOLVE, ("feature",), "logits", "kernel", "bias"),), weights)


@pytest.mark.parametrize(
    ("ious", "expected"),
    [
        pytest.param({0: 0.80, 3: 0.80, 4: 0.82}, 6, id="a small loss"),
        pytest.param({0: 0.58, 3: 0.70, 4: 0.75}, 6, id="most of the gain remains"),
        pytest.param({0: 0.10, 3: 0.30, 4: 0.80}, 8, id="roofs that were not seen at all"),
    ],
)
def test_a_quarter_of_the_change_is_undone_unless_it_is_clearly_needed(monkeypatch, ious, expected):
    def scores(self, candidate, blocks, feedback):
        return [Score(ious[candidate.decoder.weights["bias"][0] if candidate.decoder else 0], 1)]

    monkeypatch.setattr(Trainer, "scores", scores)
    viewer = SimpleNamespace(model=SimpleNamespace(decoder=head(0)))
    decoder = Trainer(None, [], Budget(1), None).shrink(viewer, head(4), Feedback())
    logits = decoder.forward({"feature": np.ones((1, 1, 1), np.float32)})[0]
    assert logits.dtype == np.float32
    assert logits.ravel().tolist() == pytest.approx([0.7 * expected + 0.2, expected])


@pytest.mark.parametrize(("times", "expected"), [(1, 0.3), (10, 0.4)])
def test_a_better_f1_decides_only_among_many_buildings(times, expected):
    scores = {0.3: Score(80, 100, 16 * times, 4 * times, 4 * times), 0.4: Score(80, 100, 19 * times, times, times)}
    assert best_of(scores, margin=0.06) == expected


@pytest.mark.parametrize(("best", "expected"), [(0.4, 0.4), (0.5, 0.5), (0.6, 0.5)])
def test_the_threshold_may_be_lowered_but_never_raised(monkeypatch, best, expected):
    def scores(self, candidate, blocks, feedback):
        return [Score(0.8 - abs(candidate.threshold - best), 1)]

    monkeypatch.setattr(Trainer, "scores", scores)
    assert Trainer(None, [], Budget(1), None).choose_threshold(None, head(0), Feedback()) == expected
