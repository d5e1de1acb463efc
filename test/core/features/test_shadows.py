import numpy as np
import pytest
from scipy.ndimage import shift

from rooftrace.core.features.shadows import SuccessiveThresholds, shadow_direction, sun_azimuth, tsai_ratio


def test_tsai_ratio_of_dark_blue_and_of_white():
    assert tsai_ratio(np.array([[0, 0, 0.25], [1, 1, 1]])) == pytest.approx([(5 / 3) / 1.25, 0.5])


def test_successive_thresholds_drop_a_blue_roof_that_the_global_one_takes():
    rgb = np.full((40, 40, 3), (0.6, 0.55, 0.5))
    rgb[10:20, 10:20], rgb[20:30, 10:20] = (0.15, 0.17, 0.24), (0.02, 0.1, 0.7)
    scheme = SuccessiveThresholds.fit(rgb.reshape(-1, 3))
    assert (scheme.ratio_map(rgb)[10:30, 10:20] > scheme.threshold).all()
    np.testing.assert_array_equal(scheme.shadows(rgb), rgb[..., 0] == 0.15)


def test_a_southern_sun_casts_shadows_north():
    assert shadow_direction(180) == pytest.approx((0, 1))
    assert shadow_direction(90) == pytest.approx((-1, 0))


@pytest.mark.parametrize("azimuth", range(10, 360, 35))
def test_the_sun_is_found_behind_a_long_building(azimuth):
    roof = np.zeros((80, 120))
    roof[30:50, 30:90] = 1
    east, north = shadow_direction(azimuth)
    shadow = np.any([shift(roof, (-north * step, east * step), order=0) for step in range(9)], axis=0) & (roof == 0)
    found = sun_azimuth([(roof, shadow, np.where(shadow, 0.1, 0.5))], 0.5)
    assert abs((found - azimuth + 180) % 360 - 180) < 15


def test_there_is_no_sun_without_shadows():
    assert sun_azimuth([(np.eye(9), np.zeros((9, 9), bool), np.ones((9, 9)))], 0.5) is None
