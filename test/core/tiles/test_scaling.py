import numpy as np
import pytest

from rooftrace.core.tiles.scaling import fit_scaling


def scaled(samples):
    scaling = fit_scaling(samples, visible=range(3))
    return np.stack([scaling.apply(samples[band], band) for band in range(3)])


@pytest.mark.parametrize("gain", [257, 1 / 600])
def test_the_sensor_gain_does_not_matter(town, gain):
    samples = town.image.reshape(-1, 3).T.astype(float)
    assert np.abs(scaled(samples * gain) - scaled(samples)).max() < 1e-3


def test_the_noise_of_still_water_is_not_stretched():
    assert scaled(np.random.default_rng(0).normal(300, 2, (3, 5000))).std() < 0.02


def test_dark_linear_data_is_lifted():
    samples = np.tile(np.linspace(0, 1, 5000) ** 2, (3, 1))
    assert np.median(scaled(samples)) == pytest.approx(0.4, abs=0.01)
