import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rooftrace.core.features.mbi import building_index
from rooftrace.tools.bench.mbi import index_by_scikit_image


@given(seed=st.integers(0, 99), rows=st.integers(1, 30), columns=st.integers(1, 30), longest=st.integers(5, 19))
def test_the_index_equals_that_of_scikit_image(seed, rows, columns, longest):
    image = np.random.default_rng(seed).integers(0, 256, (rows, columns), np.uint8)
    found = building_index(image, shortest_px=3, longest_px=longest)
    assert found == pytest.approx(index_by_scikit_image(image, 3, longest), abs=1e-6)


def test_a_roof_outscores_a_road_and_a_car():
    image = np.zeros((60, 60), np.uint8)
    image[5:15, 5:15] = image[30:36] = image[50, 50] = 255
    index = building_index(image, shortest_px=3, longest_px=21)
    assert (index[10, 10], index[33, 30], index[50, 50]) == pytest.approx((1, 0.75, 0))
