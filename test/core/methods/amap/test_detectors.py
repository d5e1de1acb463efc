import pickle

import numpy as np
import pytest

from rooftrace.core.errors import InputError
from rooftrace.core.methods.amap import Amap, WjsegSegments
from rooftrace.core.methods.amap.settings import Identification, PixelRule
from rooftrace.core.tiles.tile import Role
from rooftrace.test.support import ArrayScene, Log, extract_file, iou
from rooftrace.tools.town import generate_town


def candidates_of(method, scene):
    finder, _, _ = method.fit(scene, Log()).apply.args
    return finder.find(scene.read()).labels


def detect(image, method=None, **options):
    scene = ArrayScene(image, **options)
    return pickle.loads(pickle.dumps((method or Amap()).fit(scene, Log()))).apply(scene.read())


@pytest.fixture(scope="module")
def wide_town():
    return generate_town(400, pixel_m=0.5)


def test_the_constraint_finds_more_of_a_town(wide_town):
    found, plain = (detect(wide_town.image, each) for each in (Amap(), Amap(constrained=False, adaptive=False)))
    assert iou(found.ids > 0, wide_town.ids > 0) > max(0.7, iou(plain.ids > 0, wide_town.ids > 0))
    assert found.score.dtype == np.float32
    assert 0.5 < found.score[found.ids > 0].mean() <= found.score.max() <= 1


def test_tiles_cut_no_building(wide_town, tmp_path):
    path = wide_town.write_image(tmp_path / "town.tif")
    method = Amap(longest_m=40, check_shapes=False)  # The check would bring a halo of its own.
    small, whole = (extract_file(path, method, tmp_path, tile_px=size, regularize=False) for size in (96, 2048))
    assert whole.mask[:, 95:97].all(axis=1).any()
    assert iou(small.mask == 1, whole.mask == 1) > 0.98
    assert len(small.rows) == len(whole.rows)


def test_two_faces_and_a_chimney_make_one_roof():
    image = np.full((80, 80, 3), (70, 110, 60), np.uint8)
    image[20:35, 20:60], image[35:50, 20:60], image[25:29, 30:34] = (200, 200, 200), (180, 180, 180), 20
    joined, apart = (detect(image, Amap(join_faces=join), white=255).ids[20:50, 20:60] for join in (True, False))
    assert np.unique(joined).tolist() == [1]
    assert len(np.unique(apart)) == 3


def test_a_warehouse_needs_a_longer_diagonal():
    image = np.full((200, 200), 60, np.uint8)
    image[40:130, 40:160] = 200
    assert not detect(image, pixel_m=1).ids.any()
    np.testing.assert_array_equal(detect(image, Amap(longest_m=160), pixel_m=1).ids > 0, image == 200)


@pytest.mark.parametrize("shape", [(1, 1, 3), (1, 40, 3), (40, 1), (2, 3, 8), (30, 30, 4), (30, 30)])
@pytest.mark.parametrize("rule", PixelRule)
def test_tiny_thin_and_constant_images_hold_one_segment_and_no_building(shape, rule):
    image = np.full(shape, 90, np.uint8)
    assert not detect(image, Amap(pixel_rule=rule)).ids.any()
    assert (detect(image, WjsegSegments(scales=5)).ids == 1).all()


@pytest.mark.parametrize("identification", Identification)
def test_nothing_is_found_where_there_is_no_data(wide_town, identification):
    valid = np.zeros((120, 120), bool)
    valid[1:60, 1:60] = True
    valid[::6, ::6] = False
    method = Amap(identification=identification, check_shapes=False)  # The check would drop them too.
    ids = detect(wide_town.image[:120, :120], method, valid=valid).ids
    assert ids[valid].any()
    assert not ids[~valid].any()


def test_very_fine_pixels_bound_the_halo():
    image, log = np.zeros((8, 8)), Log()
    assert Amap().fit(ArrayScene(image, pixel_m=0.125), log).halo_px == 640
    assert "over 75 m" in log.warnings[0]
    with pytest.raises(InputError, match="Raise PIXEL_SIZE"):
        Amap().fit(ArrayScene(image, pixel_m=0.01), log)


def test_as_published_vegetation_is_screened_by_the_rgb_index_even_with_infrared():
    image = np.full((60, 100, 4), 110, np.uint8)
    image[15:45, 10:40] = 120, 200, 110, 120
    image[15:45, 60:90] = 130, 120, 200, 255

    def candidates(scene, **settings):
        return (candidates_of(Amap(variant="published", **settings), scene)[30, [25, 75]] > 0).tolist()

    assert candidates(ArrayScene(image, white=255)) == [False, True]
    assert candidates(ArrayScene(image, white=255), ndvi=True) == [True, False]
    false_colour = ArrayScene(image[..., [3, 0, 1]], roles=(Role.NIR, Role.RED, Role.GREEN), white=255)
    assert candidates(false_colour) == [True, False]


def test_as_published_the_regions_grow_to_their_end():
    scene = ArrayScene(np.random.default_rng(0).integers(0, 255, (64, 64, 3), np.uint8))

    def objects_of(**settings):
        return candidates_of(Amap(variant="published", merge_threshold=0, screening=False, **settings), scene)

    assert np.array_equal(objects_of(), objects_of(grows_to_the_end=True))
    assert not np.array_equal(objects_of(), objects_of(grows_to_the_end=False))
