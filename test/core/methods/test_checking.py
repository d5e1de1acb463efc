from functools import partial

import numpy as np
import pytest
from scipy import ndimage

from rooftrace.core.methods.amap import Amap
from rooftrace.core.methods.saliency import Saliency
from rooftrace.core.methods.tbi import Tbi
from rooftrace.core.segmentation.plausibility import plausibility_of
from rooftrace.test.support import ArrayScene, Log


@pytest.fixture(scope="module")
def heath():
    """Pale, ragged patches of sand in grass, each with a dark rim to its north."""
    random = np.random.default_rng(0)
    lumps = ndimage.gaussian_filter(random.standard_normal((256, 256)), 5)
    sand = lumps + 0.002 * random.standard_normal(lumps.shape) > lumps.std()
    image = np.where(sand[..., None], (190, 180, 150), (80, 110, 60)).astype(float)
    image[np.roll(sand, -4, axis=0) & ~sand] = 25, 30, 40
    return ArrayScene((image + random.normal(0, 3, image.shape)).clip(0, 255).astype(np.uint8))


@pytest.mark.parametrize("kind", [Tbi, Saliency, partial(Amap, contrast=0, screening=False)])
def test_empty_land_stays_empty_or_is_warned_of(heath, kind):
    def marked(**settings):
        log = Log()
        share = np.mean(kind(**settings).fit(heath, log).apply(heath.read()).ids > 0)
        return share, "little of that looks like buildings" in log.text

    (checked, is_warned), (unchecked, is_warned_unchecked) = marked(), marked(check_shapes=False)
    assert checked < 0.02 < 0.05 < unchecked
    assert (is_warned, is_warned_unchecked) == (False, True)


def test_a_town_is_not_warned_of(town):
    log = Log()
    Tbi(variant="published").fit(ArrayScene(town.image, town.pixel_m), log)
    assert "looks like buildings" not in log.text


@pytest.mark.parametrize("angle_deg", [0, 30])
def test_a_house_and_a_hall_show_signs_and_a_road_none(angle_deg):
    def signs(height, width):
        shape = np.zeros((300, 300))
        shape[150 - height // 2 : 150 + height // 2, 150 - width // 2 : 150 + width // 2] = 1
        shape = ndimage.rotate(shape, angle_deg, reshape=False, order=1, mode="nearest")
        tile = ArrayScene(np.dstack([80 + 100 * shape] * 3), white=255).read()
        return plausibility_of(shape > 0.5, tile)[150, 150]

    assert signs(20, 30) > 1
    assert signs(120, 200) > 1
    assert signs(14, 300) < -1
