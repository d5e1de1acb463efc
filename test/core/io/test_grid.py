import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rooftrace.core.io.grid import Grid
from rooftrace.core.io.ground import Ground
from rooftrace.core.tiles.window import Window


@pytest.mark.parametrize(
    ("crs", "place", "metres"),
    [
        ("EPSG:32633", (400_000, 5e6), (1, 1)),
        ("EPSG:2263", (1e6, 2e5), (0.3048006, 0.3048006)),
        ("EPSG:4326", (10, 60), (55_800, 111_412)),
        ("EPSG:3857", (1e6, 8_399_738), (0.50126, 0.50042)),
        ("", (3, 4), (1, 1)),
    ],
)
def test_one_unit_on_the_ground(crs, place, metres):
    assert np.diag(Ground(crs).metric(*place)) == pytest.approx(metres, rel=1e-4)


def test_an_equal_area_projection_keeps_area_where_it_shears():
    metric = Ground("EPSG:3035").metric(2.7e6, 1.9e6)
    assert abs(metric[0, 1]) > 0.005
    assert np.linalg.det(metric) == pytest.approx(1, abs=1e-4)


def test_pixels_in_degrees_become_square_and_cover_the_same_ground():
    grid = Grid((10, 4e-6, 0, 60, 0, -4e-6), (1000, 2000), "EPSG:4326")
    assert grid.resampled(0.5).pixel_sides_m() == pytest.approx((0.5, 0.5), rel=1e-3)
    assert grid.resampled(0.5).box() == pytest.approx(grid.box())


@given(angle=st.floats(0, 6.3), top=st.integers(0, 9), left=st.integers(0, 9))
def test_a_part_lies_where_it_did_in_the_whole(angle, top, left):
    cosine, sine = 0.3 * np.cos(angle), 0.3 * np.sin(angle)
    grid = Grid((5e5, cosine, sine, 5e6, sine, -cosine), (10, 10))
    corner = grid.part(Window(top, left, 10, 10)).to_map(np.zeros((1, 2)))
    assert grid.to_pixels(corner)[0] == pytest.approx((left, top), abs=1e-6)
