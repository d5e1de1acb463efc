import numpy as np
import pytest

from rooftrace.core.methods.amap.screening import diagonals, passes_rules, shadow_limit
from rooftrace.core.segmentation import objects


def test_each_rule_drops_its_object_and_spares_the_near_miss():
    labels = np.zeros((60, 100), np.int32)
    for number in range(1, 5):
        labels[:10, 10 * number : 10 * number + 10] = number
    labels[12:15, :3], labels[12:14, 5:10] = 5, 6
    labels[20:22, :90], labels[22:30, 44:46] = 7, 7
    labels[40:44, :90] = 8
    rows = np.indices(labels.shape)[0]
    shadow, vegetation = (((labels == n) & (rows < 9)) | ((labels == n + 1) & (rows < 8)) for n in (1, 3))
    assert passes_rules(labels, objects.measure_shapes(labels), shadow, vegetation)[1:].tolist() == [False, True] * 4


def test_shadow_lies_below_the_gaussian_of_the_lit_pixels_however_dark_it_is():
    lit = np.repeat([0.35, 0.65], 400)
    for shadow in (0.0, 0.1):
        assert shadow_limit(np.append(lit, [shadow] * 200)) == pytest.approx(0.5 - 1.7 * 0.15)


def test_a_slightly_darker_roof_on_even_ground_is_no_shadow():
    assert shadow_limit(np.repeat([0.4, 0.5], [10, 990])) < 0.4


def test_diagonals():
    labels = np.zeros((5, 6), np.int32)
    labels[1:4, 2:] = 2
    assert diagonals(labels).tolist() == [np.inf, 0, 5]
