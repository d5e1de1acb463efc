import pickle
from dataclasses import replace

import numpy as np
import pytest

from rooftrace.core.errors import InputError
from rooftrace.core.methods import saliency
from rooftrace.core.methods.saliency import Saliency
from rooftrace.core.methods.saliency.measuring import measure_objects
from rooftrace.core.methods.saliency.roofs import smooth_buildings
from rooftrace.test.support import ArrayScene, Log, extract_file, iou
from rooftrace.tools.town import generate_town, write_raster

LAWN, CONCRETE, SHADE = (90, 120, 70), (190, 185, 180), (27, 38, 40)
HOUSE, YARD = np.s_[30:54, 20:50], np.s_[30:54, 80:110]


def result(analysis, image, **scene_options):
    scene, log = ArrayScene(image, **scene_options), Log()
    return pickle.loads(pickle.dumps(analysis.fit(scene, log))).apply(scene.read()), log


def painted(shape, *patches):
    image = np.full((*shape, 3), LAWN, float)
    for where, colour in patches:
        image[where] = colour
    return image + np.random.default_rng(0).normal(0, 2, image.shape)


def house_and_yard():
    return painted((96, 128), (HOUSE, CONCRETE), (YARD, CONCRETE), (np.s_[22:30, 20:50], SHADE))


def test_the_published_rule_keeps_a_house_and_drops_a_yard_like_it():
    found, log = result(Saliency(shadow_rule="required"), house_and_yard())
    assert found.ids[HOUSE].all()
    assert not found.ids[YARD].any()
    assert "estimated at 180°" in log.text


def test_the_gradient_is_correctly_rounded_and_so_the_same_in_every_run():
    scene = ArrayScene(house_and_yard())
    fitted, grey = Saliency(check_shapes=False).fit(scene, Log()), scene.read().grey()
    across, down = (grey[1:-1, 2:] - grey[1:-1, :-2]) / 2, (grey[2:, 1:-1] - grey[:-2, 1:-1]) / 2
    found = measure_objects(scene.read(), fitted.indices, fitted.segmenter).gradient
    np.testing.assert_array_equal(found[1:-1, 1:-1], np.sqrt(across**2 + down**2))


def test_a_given_azimuth_is_obeyed():
    found, log = result(Saliency(shadow_rule="required", sun_azimuth_deg=0), house_and_yard())
    assert not found.ids.any()
    assert "estimated" not in log.text


def test_a_shadow_raises_confidence_unless_ignored():
    weighed, ignored = (result(Saliency(shadow_rule=rule), house_and_yard())[0] for rule in ("evidence", "ignored"))
    assert weighed.score[HOUSE].mean() > weighed.score[YARD].mean() + 0.2
    assert ignored.score[HOUSE].mean() == pytest.approx(ignored.score[YARD].mean(), abs=0.02)


def test_without_shadows_it_warns_and_goes_by_shape():
    found, log = result(Saliency(), painted((96, 128), (HOUSE, CONCRETE)))
    assert found.ids[HOUSE].all()
    assert "SUN_AZIMUTH" in log.warnings[0]


def test_as_published_an_object_needs_a_shadow_even_if_no_sun_is_found():
    image = painted((96, 128), (HOUSE, CONCRETE))
    found, log = result(Saliency(variant="published"), image)
    assert not found.ids.any()
    assert "to the north, as in the paper" in log.warnings[0]


def test_as_published_buildings_lie_wholly_within_areas_that_are_not_tidied():
    scene = ArrayScene(generate_town(160, pixel_m=0.5).image)
    tile = scene.read()
    areas = saliency.SalientAreas(variant="published").fit(scene, Log())
    found = areas.apply(tile)
    np.testing.assert_array_equal(found.ids, found.score > areas.apply.keywords["threshold"])
    assert areas.apply(tile, literal=False).ids.sum() > found.ids.sum()

    # With shadows ignored and every object a candidate, nothing but equation 14 is left to decide.
    fitted = Saliency(variant="published", shadow_rule="ignored", smoothing_m=0).fit(scene, Log())
    fitted = replace(fitted, candidate_threshold=-2)
    measured = measure_objects(tile, fitted.indices, fitted.segmenter)
    np.testing.assert_array_equal(fitted.apply(tile).ids > 0, measured.basi[measured.labels] > fitted.area_threshold)


def test_as_published_the_segmentation_is_mutual_from_the_start():
    scene = ArrayScene(house_and_yard())

    def objects_of(**settings):
        return Saliency(variant="published", **settings).fit(scene, Log()).segmenter.levels(scene.read())[0]

    assert np.array_equal(objects_of(), objects_of(always_mutual=True))
    assert not np.array_equal(objects_of(), objects_of(always_mutual=False))


def test_a_road_is_no_building_and_two_slopes_are_one():
    slopes = (np.s_[30:42, 20:50], (130, 65, 50)), (np.s_[42:54, 20:50], (200, 100, 77))
    image = painted((96, 240), *slopes, (np.s_[22:30, 20:50], SHADE), (np.s_[70:84], CONCRETE))
    found, _ = result(Saliency(), image, white=255)
    assert np.count_nonzero(found.ids) == np.count_nonzero(found.ids[HOUSE] == found.ids[32, 30]) == 24 * 30


def test_a_warehouse_across_tile_edges_is_one_whole_building(tmp_path):
    roof = np.s_[60:180, 40:300]
    image = painted((240, 340), (roof, CONCRETE), (np.s_[48:60, 40:300], SHADE))
    path = write_raster(tmp_path / "warehouse.tif", image.transpose(2, 0, 1).astype(np.uint8))
    found = extract_file(path, Saliency(check_shapes=False), tmp_path, tile_px=128)
    assert [row["area_m2"] for row in found.rows] == pytest.approx([60 * 130], rel=0.02)


def test_the_town_is_found_whatever_the_tile_size(town, town_file, tmp_path):
    method = Saliency(check_shapes=False)  # The check would bring a halo of its own.
    small, large = (extract_file(town_file, method, tmp_path, tile_px=size) for size in (96, 1024))
    assert iou(large.mask == 1, town.ids > 0) > 0.7
    assert iou(small.mask == 1, large.mask == 1) > 0.95
    assert len(small.rows) == len(large.rows)


@pytest.mark.parametrize("azimuth", [20, 110, 225, 300])
def test_the_sun_is_found_in_a_town(azimuth):
    scene = ArrayScene(generate_town(200, pixel_m=0.5, sun_azimuth_deg=azimuth).image)
    assert Saliency(check_shapes=False).fit(scene, Log()).rule.azimuth_deg == pytest.approx(azimuth, abs=20)


def test_dodging_recovers_houses_under_thin_cloud():
    town = generate_town(300, pixel_m=0.5)
    cloud = np.linspace(0, 0.6, 300)[:, None]
    hazy = town.image * (1 - cloud) + 255 * cloud
    plain, dodged = (result(Saliency(dodge=on, dodge_radius_m=40), hazy)[0].ids > 0 for on in (False, True))
    assert iou(dodged, town.ids > 0) > iou(plain, town.ids > 0) + 0.05


def test_the_literal_settings_still_find_a_plain_house():
    literal = Saliency(literal_indices=True, literal_shadows=True, segment_features=True, adjacency_ratio=1, k1=0.5)
    assert result(literal, house_and_yard())[0].ids[HOUSE].mean() > 0.9


def test_smoothing_fills_cracks_drops_burrs_and_keeps_neighbours_apart():
    tidy = np.zeros((16, 22), np.int32)
    tidy[4:12, 4:11], tidy[4:12, 11:18] = 1, 2
    rough = tidy.copy()
    rough[4:9, 7], rough[2:4, 14] = 0, 2
    np.testing.assert_array_equal(smooth_buildings(rough, 3), tidy)
    np.testing.assert_array_equal(smooth_buildings(rough, 0), rough)


def test_shadows_cannot_be_coarser_than_buildings():
    with pytest.raises(InputError, match="SHADOW_SCALE"):
        Saliency(scale_m=4, shadow_scale_m=5)


ANALYSES = [
    Saliency(dodge=True),
    saliency.SalientAreas(),
    saliency.MultiresolutionSegments(),
    saliency.SaliencyIndex(),
    saliency.Dodge(),
    saliency.ObjectShadows(),
    saliency.TsaiShadows(),
]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("analysis", ANALYSES, ids=lambda each: type(each).__name__)
@pytest.mark.parametrize("case", ["one pixel", "thin", "black", "panchromatic", "mostly invalid"])
def test_odd_tiles_give_finite_results_of_their_shape(analysis, case):
    image = house_and_yard()[:40, :40]
    image = {"one pixel": image[:1, :1], "thin": image[30:31], "black": 0 * image, "panchromatic": image[..., 0]}.get(
        case, image
    )
    found, _ = result(analysis, image, valid=np.eye(40, k=38, dtype=bool) if case == "mostly invalid" else None)
    values = getattr(found, "score", found)
    assert values.shape[:2] == image.shape[:2]
    assert np.abs(values).max() <= 1
