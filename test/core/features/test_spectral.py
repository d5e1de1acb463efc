import numpy as np
import pytest
from skimage.color import rgb2hsv

from rooftrace.core.features import spectral
from rooftrace.core.tiles.scaling import Scaling
from rooftrace.core.tiles.tile import RGB, Role, Tile
from rooftrace.core.tiles.window import Window


def row_of(colours, roles=RGB):
    values = np.array(colours, np.float32).T[:, None]
    scaling = Scaling((0.0,) * len(roles), (1.0,) * len(roles))
    return Tile(values, np.ones(values.shape[1:], bool), roles, scaling, 0.5, Window(0, 0, 1, len(colours)))


def test_hue_and_value_are_those_of_hsv():
    rgb = np.random.default_rng(0).random((9, 9, 3))
    hue, value = spectral.hue_and_value(*np.moveaxis(rgb, 2, 0))
    np.testing.assert_allclose(np.dstack([hue, value]), rgb2hsv(rgb)[..., ::2], atol=1e-6)


def test_the_equations_on_one_colour():
    colour = np.array([[0.2], [0.5], [0.6]])
    assert spectral.building_feature(*colour) == pytest.approx(0.7)
    assert spectral.building_feature(*colour, k1=0.5) == pytest.approx(0.3)
    assert spectral.building_feature(*colour, k1=1) == 0
    assert spectral.vegetation_feature(*colour) == pytest.approx(0.1 / 0.9)
    assert spectral.vegetation_feature(*colour, k2=0) == 0
    assert spectral.shadow_feature(*colour, literal_hue=True) == pytest.approx(3.25 / 6 / 0.6)
    assert spectral.spectral_index(np.array([0.5, 0.1, 0.15])) == pytest.approx(0.75 / 1.25)


def test_two_like_reds_get_like_hues():
    reds = np.array([[0.8, 0.8], [0.3, 0.31], [0.31, 0.3]])
    assert np.ptp(spectral.hue_and_value(*reds)[0]) > 0.9
    assert np.ptp(spectral.steady_hue(*reds)) < 0.01


def test_roofs_score_high_and_lawn_shadow_and_black_low():
    roofs, others = (
        [(0.7, 0.7, 0.7), (0.7, 0.3, 0.25), (0.3, 0.4, 0.8)],
        [(0.2, 0.4, 0.15), (0.05, 0.08, 0.14), (0, 0, 0)],
    )
    index = spectral.spectral_index(spectral.feature_space(row_of(roofs + others)))[0]
    assert (index[:3] > 0.7).all()
    assert (index[3:] < 0).all()


def test_near_infrared_tells_a_green_roof_from_a_lawn():
    features = spectral.feature_space(row_of([(0.2, 0.4, 0.2, 0.2), (0.2, 0.4, 0.2, 0.9)], (*RGB, Role.NIR)))
    assert features[0, :, 1].tolist() == [0, 1]


def test_panchromatic_shadow_is_darkness():
    index = spectral.spectral_index(spectral.feature_space(row_of([(0.08,), (0.7,)], (Role.PAN,))))[0]
    assert index[0] < 0 < 0.7 < index[1]


def test_the_features_are_normalised_as_the_manual_says():
    features = spectral.feature_space(row_of([(0.2, 0.5, 0.6), (0.0, 0.1, 0.05), (1, 0, 1)]), k1=0.5, literal_hue=True)
    assert features[0, 0] == pytest.approx([0.3 / 1, (0.1 / 0.9) / 0.25, (3.25 / 6 / 0.6) / 4], abs=1e-6)
    assert features[0, 1].tolist() == [0, 1, 1]
    assert features[0, 2, 0] == 1
