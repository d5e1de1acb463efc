import numpy as np
import pytest

from rooftrace.core.geometry.alignment import find_peak, overlap_surface


@pytest.mark.parametrize("margin", [0, 6])
def test_the_peak_is_the_shift_even_under_wide_eaves(margin):
    mapped, roofs = np.zeros((2, 40, 50))
    mapped[10:20, 20:35] = 1
    roofs[12:24, 15:32] = 0.9
    surface = overlap_surface(mapped, np.pad(roofs, margin), 6)
    assert surface.shape == (13, 13)
    assert surface.max() == pytest.approx(0.9 * 150, rel=1e-4)
    assert find_peak(surface) == pytest.approx([3, -4], abs=0.05)


def test_a_flat_surface_shows_no_shift_and_the_least_rise_does():
    surface = np.zeros((5, 5))
    assert find_peak(surface).tolist() == [0, 0]
    surface[1, 3] = 0.01
    assert find_peak(surface).tolist() == pytest.approx([-1, 1])
