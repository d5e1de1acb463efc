import numpy as np
import pytest

from rooftrace.core.jobs.assessment.outlines import orientation_error_deg, polis


def square(side):
    return np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * side / 2


def test_polis_of_concentric_squares_does_not_count_a_closing_vertex():
    assert polis([square(10)], [square(12)]) == pytest.approx(1.207107, abs=5e-7)


def test_a_vertex_on_the_other_outline_costs_nothing_even_when_repeated():
    on, off = (polis([np.insert(square(10), 1, [[0, y], [0, y]], axis=0)], [square(10)]) for y in (-5, -8))
    # Two of six vertices are 3 m off, which counts half. The square's own vertices are all on the other outline.
    assert (on, off) == pytest.approx((0, 2 * 3 / 6 / 2))


def test_a_missing_courtyard_counts():
    assert polis([square(10), square(2)], [square(10)]) == pytest.approx((4 * 4 / 8 + 0) / 2)


def test_long_outlines_are_measured_in_parts():
    angles = np.linspace(0, 2 * np.pi, 1100, endpoint=False)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    assert polis([10 * circle], [13 * circle]) == pytest.approx(3, abs=1e-3)


@pytest.mark.parametrize(("first", "second", "expected"), [(10, 14, 4), (179, 2, 3), (5, 95, 0), (0, 135, 45)])
def test_orientation_error_takes_the_nearest_wall(first, second, expected):
    assert orientation_error_deg(first, second) == pytest.approx(expected)
