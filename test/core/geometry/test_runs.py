import numpy as np
import pytest
from scipy import ndimage

from rooftrace.core.geometry.runs import Runs


@pytest.mark.parametrize("shape", [(1, 1), (1, 30), (30, 1), (40, 50)])
@pytest.mark.parametrize("share", [0, 0.3, 0.6, 1])
def test_the_patches_of_a_mask_are_those_that_scipy_labels(shape, share):
    mask = np.random.default_rng(0).random(shape) < share
    runs, labels = Runs.of(mask), np.zeros(shape, int)
    labels[runs.pixels()] = 1 + runs.patches().repeat(runs.ends - runs.starts)
    assert np.array_equal(labels, ndimage.label(mask)[0])


def test_runs_at_each_of_the_four_edges_are_at_the_rim():
    ids = np.array([[0, 0, 1, 0, 0], [2, 0, 3, 0, 4], [0, 0, 5, 0, 0]])
    runs = Runs.of(ids)
    assert runs.only(runs.at_rim()).ids.tolist() == [1, 2, 4, 5]
