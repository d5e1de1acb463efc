import numpy as np
import pytest

from rooftrace.core.errors import InputError
from rooftrace.core.feedback import Feedback
from rooftrace.core.methods import saliency
from rooftrace.test.support import ArrayScene, iou
from rooftrace.tools.town import generate_town


def applied(analysis, scene):
    return analysis.fit(scene, Feedback()).apply(scene.read())


@pytest.fixture(scope="module")
def village():
    return generate_town(256, pixel_m=0.5)


def test_object_shadows_beat_both_comparisons_and_spare_ponds_and_trees(village):
    stages = saliency.ObjectShadows(), saliency.TsaiShadows(), saliency.ChungShadows()
    ours, *others = (applied(stage, ArrayScene(village.image)) > 0 for stage in stages)
    assert iou(ours, village.shadow) > max(0.75, *(iou(mask, village.shadow) for mask in others))
    assert ours[village.water].mean() < 0.1
    assert ours[village.trees].mean() < 0.1


@pytest.mark.parametrize(
    ("patch", "is_shadow"),
    [(np.s_[20:40, 20:50], True), (np.s_[20:90, 20:90], False), (np.s_[20:30], False)],
    ids=["shadow", "lake", "river"],
)
def test_area_and_shape_tell_water_from_a_shadow_of_the_same_colour(patch, is_shadow):
    image = np.full((110, 200, 3), 150.0)
    image[patch] = 30, 34, 50
    found = applied(saliency.ObjectShadows(), ArrayScene(image, pixel_m=1.0, white=255))
    assert found.sum() == found[patch].size * is_shadow


def test_chung_needs_colour(village):
    with pytest.raises(InputError, match="red, green and blue"):
        applied(saliency.ChungShadows(), ArrayScene(village.image[..., 0]))


def test_the_saliency_index_is_the_product_and_each_feature_marks_its_own(village):
    scene = ArrayScene(village.image)
    spectral, basi = applied(saliency.SpectralFeatureIndex(), scene), applied(saliency.BuiltUpIndex(), scene)
    np.testing.assert_allclose(applied(saliency.SaliencyIndex(), scene), spectral * basi)
    stages = saliency.BuildingFeature(), saliency.VegetationFeature(), saliency.ShadowFeature()
    things = village.ids > 0, village.trees, village.shadow
    assert [np.argmax([applied(stage, scene)[thing].mean() for thing in things]) for stage in stages] == [0, 1, 2]


def test_built_up_areas_hold_the_houses_and_not_the_fields(village):
    fields = np.random.default_rng(0).normal((100, 120, 74), 3, village.image.shape)
    areas = applied(saliency.SalientAreas(), ArrayScene(np.hstack([village.image, fields]))).ids
    assert areas[:, :256][village.ids > 0].mean() > 0.95
    assert not areas[:, 290:].any()


def test_segments_cover_the_valid_pixels_and_follow_roofs(village):
    valid = np.tri(256, k=100, dtype=bool)
    ids = applied(saliency.MultiresolutionSegments(), ArrayScene(village.image, valid=valid)).ids
    np.testing.assert_array_equal(ids > 0, valid)
    roofs = (village.ids > 0) & valid
    mostly_roof = np.bincount(ids.ravel(), roofs.ravel()) > np.bincount(ids.ravel()) / 2
    assert iou(mostly_roof[ids], roofs) > 0.85


def test_the_vegetation_feature_can_be_the_papers_equation_on_infrared_imagery():
    scene = ArrayScene(np.tile([20.0, 30, 30, 40], (40, 40, 1)), white=100)
    assert applied(saliency.VegetationFeature(ndvi=False), scene) == pytest.approx((30 - 25) / (30 + 25) / 0.25)
    assert applied(saliency.VegetationFeature(), scene) == pytest.approx((40 - 20) / (40 + 20) / 0.6)
