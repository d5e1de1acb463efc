import numpy as np
import pytest

from rooftrace.core.features.dodging import background, dodge, reach_px

CLEAR = np.random.default_rng(0).uniform(0.1, 0.7, (96, 400)).astype(np.float32)
VALID = np.ones(CLEAR.shape, bool)
RAMP = np.linspace(0, 0.45, 400, dtype=np.float32)


@pytest.mark.parametrize("spoilt", [CLEAR * (1 - RAMP) + RAMP, CLEAR * (1 - RAMP)], ids=["cloud", "failing light"])
def test_dodging_restores_the_clear_image(spoilt):
    evened = dodge(spoilt[..., None], background(spoilt, VALID, 48), level=0.4, contrast=CLEAR.std())
    assert np.abs(evened[..., 0] - CLEAR).mean() < np.abs(spoilt - CLEAR).mean() / 8


def test_invalid_pixels_do_not_count():
    level, contrast = background(np.where(RAMP < 0.2, 0.3, 1).astype(np.float32) * VALID, VALID & (RAMP < 0.2), 48)
    np.testing.assert_allclose(level[:, RAMP < 0.2], 0.3, atol=1e-4)
    assert contrast[:, RAMP < 0.2].max() < 1e-3


def test_the_halo_is_enough():
    whole, part = background(CLEAR, VALID, 48), background(CLEAR[:, 160:], VALID[:, 160:], 48)
    halo = reach_px(48)
    np.testing.assert_allclose(np.array(part)[..., halo:], np.array(whole)[..., 160 + halo :], atol=1e-5)
