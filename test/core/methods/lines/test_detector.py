import cv2
import numpy as np
import pytest

from rooftrace.core.feedback import Feedback
from rooftrace.core.methods.lines import Lines
from rooftrace.test.support import ArrayScene, extract_file, iou
from rooftrace.tools.town import generate_town

SOIL, TILES, LAWN, SHADE = (150, 135, 115), (190, 90, 70), (70, 130, 60), (30, 32, 45)


def drawn(*shapes, side=120):
    """(ring, colour) pairs on bare soil, with soft edges and a little noise."""
    fine = np.full((4 * side, 4 * side, 3), SOIL, np.uint8)
    for ring, colour in shapes:
        cv2.fillPoly(fine, [np.rint((4 * np.array(ring) - 0.5) * 16).astype(np.int32)], colour, shift=4)
    image = cv2.resize(fine, (side, side), interpolation=cv2.INTER_AREA)
    return image + np.random.default_rng(0).normal(0, 2, image.shape)


def box(degrees=0, size=(44, 24), centre=(60, 60)):
    return cv2.boxPoints((centre, size, degrees))


def detect(image, valid=None, **settings):
    scene = ArrayScene(image, white=255.0, valid=valid)
    return Lines(**settings).fit(scene, Feedback()).apply(scene.read())


def corner_error(polygon, ring):
    assert len(polygon[0]) == len(ring)
    return np.linalg.norm(polygon[0][:, None] - np.array(ring), axis=2).min(axis=0).max()


@pytest.mark.parametrize("degrees", [0, 3, 17, 45, 72, 90, 133])
def test_a_roof_at_any_angle_keeps_its_four_corners(degrees):
    (polygon,) = detect(drawn((box(degrees), (230, 225, 220)))).outlines.values()
    assert corner_error(polygon, box(degrees)) < 1


@pytest.mark.parametrize(
    "settings",
    [{"denoising": "none"}, {"denoising": "non_local_means"}, {"completion": "closed"}, {"merging": "all"}],
    ids=str,
)
def test_each_variant_finds_a_plain_roof(settings):
    (polygon,) = detect(drawn((box(20), (230, 225, 220))), **settings).outlines.values()
    assert corner_error(polygon, box(20)) < 1


def test_both_noise_filters_smooth_the_ground_and_are_not_the_same():
    scene = ArrayScene(drawn(side=60), white=255.0)
    plain, bilateral, non_local = (
        Lines(denoising=kind).fit(scene, Feedback()).finder.enhance(scene.read())
        for kind in ("none", "bilateral", "non_local_means")
    )
    assert max(bilateral.std(), non_local.std()) < plain.std() / 2
    assert (bilateral != non_local).any()


def test_unlike_roofs_that_touch_are_one_building_only_if_all_merge():
    image = drawn((box(0, (30, 30), (45, 60)), (230, 225, 220)), (box(0, (30, 30), (75, 60)), (50, 70, 140)))
    alike, merged = (detect(image, merging=merging).ids[60, [45, 75]] for merging in ("alike", "all"))
    assert 0 != alike[0] != alike[1] != 0
    assert merged[0] == merged[1] != 0


def test_panchromatic_imagery_scores_alike_in_one_band_and_in_three():
    grey = drawn((box(20), (230, 230, 230)))[..., 0]
    one, three = detect(grey), detect(np.dstack([grey] * 3))
    assert len(one.outlines) == 1
    assert one.score[60, 60] > 0.55  # It is not blamed for having the hue of its surroundings.
    assert one.score == pytest.approx(three.score, abs=0.01)


def test_an_l_shaped_roof_is_one_polygon_of_six_corners():
    ring = [(30, 30), (90, 30), (90, 54), (54, 54), (54, 90), (30, 90)]
    (polygon,) = detect(drawn((ring, (240, 170, 130)))).outlines.values()
    assert corner_error(polygon, ring) < 1


def test_a_dark_rectangle_is_shadow():
    image = drawn((box(20), SHADE))
    assert not detect(image, verify=False).ids.any()
    assert detect(image, shadow_grey=20).ids[60, 60]


def test_a_lawn_scores_far_below_a_roof():
    lawn, roof = (detect(drawn((box(20), colour)), min_score=0.1).score[60, 60] for colour in (LAWN, (50, 70, 140)))
    assert 0 < lawn < 0.65 * roof


def test_a_longer_roof_needs_a_longer_longest_side():
    image = drawn((box(0, (80, 30)), (230, 225, 220)))
    assert detect(image, longest_side_m=45).ids[60, 60]
    assert not detect(image, longest_side_m=30).ids.any()


@pytest.mark.parametrize("shape", [(1, 1, 3), (1, 70, 3), (70, 2), (200, 200, 3), (200, 200)])
@pytest.mark.parametrize("merging", ["alike", "all"])
def test_noise_of_any_shape_holds_no_buildings(shape, merging):
    found = detect(np.random.default_rng(0).uniform(0, 255, shape), merging=merging)
    assert found.ids.shape == shape[:2]
    assert not found.ids.any()


def test_an_island_of_valid_pixels_is_no_building():
    image = drawn((box(0), TILES))
    assert not detect(image, valid=np.pad(np.ones((24, 44), bool), ((48, 48), (38, 38)))).ids.any()


def test_a_town_is_found_alike_in_small_tiles_and_large(tmp_path):
    town = generate_town(300, pixel_m=0.5, seed=3, rectangular=True)
    image = town.write_image(tmp_path / "town.tif")
    whole, tiled = (
        extract_file(image, Lines(longest_side_m=30), tmp_path, tile_px=size, regularize=False) for size in (512, 96)
    )
    found = [(whole.mask[town.ids == n] == 1).mean() > 0.8 for n in range(1, len(town.footprints) + 1)]
    assert np.mean(found) >= 0.9
    assert iou(whole.mask == 1, town.ids > 0) > 0.8
    assert np.median([shape.GetGeometryRef(0).GetPointCount() for shape in tiled.geometries]) == 5
    assert sorted(row["area_m2"] for row in tiled.rows) == pytest.approx(sorted(row["area_m2"] for row in whole.rows))
