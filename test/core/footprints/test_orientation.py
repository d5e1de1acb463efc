import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rooftrace.core.footprints.orientation import orientations_deg

# Long from south to north. The L is thin, so that its moments and its smallest rectangle lie diagonally.
SHAPES = {
    "rectangle": np.array([0, 9, 9 + 20j, 20j]),
    "L": np.array([0, 24, 24 + 3j, 3 + 3j, 3 + 30j, 30j]),
    "cut corner": np.array([0, 10, 10 + 14j, 4 + 22j, 22j]),
}


def polygon(points):
    return [np.column_stack([points.real, points.imag])]


def stair_steps(corners, pixel_m=0.3):
    dense = np.linspace(corners, np.roll(corners, -1), 300, axis=1).ravel()
    cells = np.round(dense / pixel_m) * pixel_m
    points = np.column_stack([cells, np.roll(cells, -1).real + 1j * cells.imag]).ravel()
    points = points[points != np.roll(points, 1)]
    return points[((np.roll(points, -1) - points) / (points - np.roll(points, 1))).imag != 0]


@given(st.floats(0, 360), st.sampled_from(list(SHAPES)), st.sampled_from([1, -1]))
def test_the_long_axis_is_found_clockwise_from_north(degrees, name, step):
    corners = SHAPES[name][::step] * np.exp(-1j * np.radians(degrees)) + 5e5 + 4e6j
    for points, allowed in ((corners, 1e-4), (stair_steps(corners), 2)):
        found = orientations_deg([polygon(points)])[0]
        assert 0 <= found < 180
        assert abs((found - degrees + 90) % 180 - 90) < allowed


@pytest.mark.parametrize(("corners", "expected"), [([0, 9, 9 + 4j, 4j], 90), ([0, 1, 1 + 1j, 1j], 0), ([0, 0, 0], 0)])
def test_upright_and_degenerate_shapes(corners, expected):
    assert orientations_deg([polygon(np.array(corners, complex))])[0] == expected
