import pickle
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from scipy.spatial import cKDTree

from rooftrace.core.errors import InputError
from rooftrace.core.geometry.labelled_points import Samples
from rooftrace.core.methods.markov import ContourletBands, Markov, MarkovAreas, MarkovSegments, Sharpen
from rooftrace.core.methods.markov.classifier import NearestSamples, fit_classifier
from rooftrace.core.methods.markov.detectors import find_buildings
from rooftrace.core.methods.markov.settings import IndexRule
from rooftrace.core.methods.pixels import Pixels
from rooftrace.core.segmentation import objects
from rooftrace.core.tiles.tile import Role
from rooftrace.core.tiles.window import Window
from rooftrace.test.support import DATA, ArrayScene, Log, extract_file, iou, needs_data, read_raster
from rooftrace.tools.town import generate_town, write_raster


@pytest.fixture(scope="module")
def village():
    return generate_town(320, pixel_m=0.5)


@pytest.fixture(scope="module")
def scene(village):
    return ArrayScene(village.image)


@pytest.fixture(scope="module")
def detector(scene):
    return Markov().fit(scene, Log())


def drawn(buildings, others, count=20):
    random = np.random.default_rng(0)
    places = np.concatenate([random.choice(np.argwhere(mask), count) for mask in (buildings, others)])
    return Samples(places[:, ::-1] + 0.5, np.repeat([0, 1], count), ("building", "other"))


def found_by(method, scene, log=None):
    return method.fit(scene, log or Log()).apply(scene.read()).ids > 0


def test_without_samples_it_finds_roofs_and_beats_single_pixels(village, scene, detector):
    result = pickle.loads(pickle.dumps(detector)).apply(scene.read())
    found = result.ids > 0
    assert iou(found, village.ids > 0) > max(0.75, iou(found_by(Pixels(), scene), village.ids > 0))
    assert found[village.shadow | village.trees].mean() < 0.1
    assert 0.5 < result.score[found].mean() <= result.score.max() <= 1


def test_with_samples_it_beats_single_pixels(village, scene):
    roofs = village.ids > 0
    own, baseline = (iou(found_by(kind(samples=drawn(roofs, ~roofs)), scene), roofs) for kind in (Markov, Pixels))
    assert own > max(0.7, baseline)
    assert baseline > 0.4


@pytest.mark.parametrize("kind", [Markov, Pixels])
def test_the_samples_decide_what_is_a_building(village, scene, kind):
    red = (village.ids > 0) & (village.image[..., 0] > 1.3 * village.image[..., 1])
    grey = (village.ids > 0) & ~red
    found = found_by(kind(samples=drawn(red, grey | (village.ids == 0) & (np.arange(320) % 8 == 0), 60)), scene)
    assert found[red].mean() > 0.8
    assert found[grey].mean() < 0.1


def test_single_pixels_tell_many_classes_apart():
    image = np.tile(np.arange(40.0) * 6, (5, 1))
    names = [f"class {number}" for number in range(40)]
    names[3], names[30] = "roof", "house"
    samples = Samples(np.column_stack([np.arange(40), np.zeros(40)]) + 0.5, np.arange(40), tuple(names))
    found = found_by(Pixels(samples=samples), ArrayScene(image, white=255))
    assert [np.flatnonzero(row).tolist() for row in found] == [[3, 30]] * 5


def test_panchromatic_imagery(village):
    # Half of the roofs are as grey as the lawns. Marking everything would score 0.13.
    assert iou(found_by(Markov(), ArrayScene(village.image.mean(axis=2))), village.ids > 0) > 0.4


def test_the_index_drops_shadow_that_the_samples_let_in(village, scene):
    samples = drawn((village.ids > 0) | village.shadow, (village.ids == 0) & ~village.shadow, 60)
    classifier = fit_classifier(Markov(samples=samples), scene, Log())

    def shares(**settings):
        found = find_buildings(Markov(**settings), classifier, scene.read()).ids > 0
        return found[village.ids > 0].mean(), found[village.shadow].mean()

    (roofs, shadow), (_, unfiltered_shadow) = shares(), shares(index_threshold=-1)
    assert roofs > 0.8
    assert shadow < 0.3 < 0.6 < unfiltered_shadow
    assert shares(index_rule=IndexRule.BELOW)[0] < 0.1


def test_as_published_em_renews_the_contexts(village):
    def contexts(method):
        segmenter, _ = method.fit_segmenter(ArrayScene(village.image[:128, :128]), Log())
        return [len(level.log_priors) for level in segmenter.model.levels]

    assert contexts(Markov()) == [1, 1]
    assert min(contexts(Markov(variant="published"))) > 2


def test_a_large_hall_is_one_building(village):
    image = village.image.copy()
    image[100:200, 80:240] = (200, 204, 210)
    scene = ArrayScene(image)
    ids = Markov().fit(scene, Log()).apply(scene.read()).ids[103:197, 83:237]
    assert ids.min() == ids.max() > 0


def test_small_tiles_give_the_same_buildings(village, tmp_path):
    image = village.write_image(tmp_path / "village.tif")
    whole, tiled = (extract_file(image, Markov(), tmp_path, tile_px=size) for size in (2048, 128))
    assert iou(whole.mask == 1, tiled.mask == 1) > 0.97
    assert len(whole.rows) == len(tiled.rows) > 10


def test_the_halo_brings_a_tile_close_to_the_scores_of_the_whole_image(scene, detector):
    whole = detector.apply(scene.read()).score

    def error(halo_px):
        part = detector.apply(scene.read(Window(0, 0, 160, 160).grown(halo_px).snapped(16))).score
        return np.abs(part[:160, :160] - whole[:160, :160]).sum()

    assert error(detector.halo_px) < error(0) / 4


def test_segments_follow_the_roofs(village, scene):
    labels = MarkovSegments().fit(scene, Log()).apply(scene.read()).ids
    assert labels.min() == 1
    assert labels.max() < labels.size / 50
    assert iou((objects.means(labels, village.ids > 0) > 0.5)[labels], village.ids > 0) > 0.85


def test_areas_hold_the_roofs_and_grow_with_the_gap(village, scene):
    tight, loose = (found_by(MarkovAreas(gap_m=gap), scene) for gap in (0, 30))
    assert tight[village.ids > 0].mean() > 0.8
    assert loose[tight].all()
    assert loose.sum() > 1.5 * tight.sum()


def test_sharpening_keeps_the_bands_and_their_range(scene):
    result = Sharpen(sigma_px=0).fit(scene, Log()).apply(scene.read())
    assert result.shape == (320, 320, 3)
    assert 0 <= result.min() < result.max() <= 1
    assert np.abs(np.diff(result, axis=0)).mean() > 2 * np.abs(np.diff(scene.read().bands(), axis=0)).mean()


def test_stripes_excite_the_contourlet_bands_of_their_direction_and_scale():
    rows, columns = np.indices((62, 67))

    def strongest(wave):
        scene = ArrayScene(128 + 100 * np.sin(wave), white=255)
        bands = ContourletBands(sigma_px=0).fit(scene, Log()).apply(scene.read())
        assert bands[20:40, 20:40, 0].mean() == pytest.approx(0.5, abs=0.05)
        return ContourletBands.band_names[1 + np.abs(bands[20:40, 20:40, 1:]).mean(axis=(0, 1)).argmax()]

    assert strongest(2.2 * columns + 0.55 * rows) == "level 1, direction 3 of 8"
    assert strongest(1.1 * rows + 0.55 * columns) == "level 2, direction 3 of 4"


def test_nearer_samples_weigh_more_and_only_k_vote():
    nearest = NearestSamples(
        cKDTree([[0.0], [3.0], [4.0]]), np.array([0, 1, 1]), np.array([True, False]), np.ones(3), 2
    )
    assert nearest.building_share(nearest.votes(np.array([[1.0], [3.5]]))) == pytest.approx([4.3 / (4.3 + 1.3), 0])


def test_a_plain_vote_goes_to_the_commonest_class_however_far():
    tree = cKDTree([[0.0], [1.0], [2.0], [8.0], [9.0]])
    nearest = NearestSamples(tree, np.array([1, 2, 3, 0, 0]), np.array([True, False, False, False]), None, 5)
    votes = nearest.votes(np.array([[0.0]]))
    assert votes.tolist() == [[2, 1, 1, 1]]
    assert nearest.building_share(votes) == pytest.approx([2 / 3])


@pytest.mark.parametrize("kind", [Markov, Pixels])
def test_a_wood_has_no_buildings(kind):
    leaves = cv2.GaussianBlur(np.random.default_rng(0).normal(1, 1, (128, 128)), (0, 0), 2)
    log = Log()
    assert not found_by(kind(), ArrayScene(leaves[..., None] * (46, 76, 42)), log).any()
    assert "Give SAMPLES" in log.warnings[0]


@needs_data
@pytest.mark.parametrize("name", ["agricultural_432", "freeway_111", "harbor_081"])
def test_empty_land_is_warned_of_and_stays_empty(tmp_path, name):
    image = write_raster(tmp_path / "land.tif", read_raster(DATA / f"train/empty/usa/{name}.jpg"), pixel_m=0.3)
    checked = extract_file(image, Markov(), tmp_path)
    assert len(checked.rows) <= 2
    assert "look little like buildings" in checked.log.text
    assert len(extract_file(image, Markov(check_shapes=False), tmp_path).rows) > 8


def test_a_village_is_not_in_doubt(scene):
    log = Log()
    assert fit_classifier(Markov(), scene, log).doubt == 0
    assert log.warnings == []


@pytest.mark.parametrize("shape", [(1, 1, 3), (1, 40), (37, 2, 8), (20, 20, 4)])
@pytest.mark.parametrize("kind", [Markov, MarkovAreas, MarkovSegments, Pixels])
def test_tiny_images_with_one_valid_corner(kind, shape):
    valid = np.zeros(shape[:2], bool)
    valid[-3:, -3:] = True
    for image in (np.full(shape, 9.0), np.random.default_rng(0).random(shape)):
        assert found_by(kind(), ArrayScene(image, valid=valid)).shape == shape[:2]


@pytest.mark.parametrize("kind", [Markov, MarkovAreas, Pixels])
def test_a_line_without_data_is_left_out_of_the_roofs_that_it_crosses(village, kind):
    valid = np.ones(village.ids.shape, bool)
    row = np.count_nonzero(village.ids, axis=1).argmax()
    valid[row] = False
    found = found_by(kind(), ArrayScene(village.image, valid=valid))
    assert (found[row - 1] & found[row + 1]).any()
    assert not found[row].any()


def test_houses_are_parted_at_a_neck_and_lose_their_spurs():
    labels = np.ones((40, 70), np.int32)
    labels[10:30, 10:30] = labels[10:30, 36:56] = labels[16:24, 30:36] = labels[2:10, 20] = 2
    measured = SimpleNamespace(labels=labels, colour=np.zeros((3, 3)), spectral_index=np.ones(3))
    classifier = SimpleNamespace(classify=lambda tile: (measured, np.array([0.0, 0, 1]), None))

    def at_houses_and_spur(**settings):
        ids = find_buildings(Markov(pooling_m=0, **settings), classifier, ArrayScene(labels).read()).ids
        return ids[[20, 20, 4], [20, 46, 20]].tolist()

    assert sorted(at_houses_and_spur()) == [0, 1, 2]
    assert at_houses_and_spur(separate=False) == [1, 1, 0]
    assert at_houses_and_spur(separate=False, cleaning_m=0) == [1, 1, 1]


def test_two_bands_without_colour(village):
    scene = ArrayScene(village.image[..., :2], roles=(Role.RED, Role.NIR))
    assert iou(found_by(Markov(), scene), village.ids > 0) > 0.35


@pytest.mark.parametrize(
    ("xy", "message"),
    [
        ([[-5, 5], [np.inf, 5]], "All samples lie outside the image"),
        ([[500, 5], [5, 5]], "No sample of buildings"),
        ([[5, 5], [5, 25]], "No sample of anything but buildings"),
    ],
)
@pytest.mark.parametrize("kind", [Markov, Pixels])
def test_samples_that_miss_the_image(village, kind, xy, message):
    scene = ArrayScene(village.image[:32, :32], valid=np.repeat(np.arange(32) < 20, 32).reshape(32, 32))
    with pytest.raises(InputError, match=message):
        kind(samples=Samples(np.array(xy), np.arange(2), ("building", "road"))).fit(scene, Log())


def test_stray_samples_are_counted_in_a_warning(scene):
    log = Log()
    Pixels(samples=Samples(np.array([[5, 5], [50, 50], [900, 5]]), np.array([0, 1, 1]), ("roof", "road"))).fit(
        scene, log
    )
    assert "1 of 3 sample points lie outside" in log.warnings[0]
