import numpy as np
import pytest

from rooftrace.core.errors import InputError
from rooftrace.core.methods.tbi import Index, SpectralIndex, Tbi, TbiIndex, WorldViewIndex, first_component, stretch
from rooftrace.core.tiles.tile import Role
from rooftrace.test.support import DATA, ArrayScene, Log, extract_file, needs_data, read_raster

ROOF, GRASS = [300, 400, 600, 800, 900, 1000, 1000, 900], [200, 150, 200, 150, 100, 300, 700, 600]


@pytest.fixture
def scene():
    """Grass, a roof, and a strip halfway between the two."""
    image = np.tile(np.float32(GRASS), (60, 60, 1))
    image[10:30, 10:40], image[50:] = ROOF, np.add(ROOF, GRASS) / 2
    return ArrayScene(image)


def at_roof_strip_and_grass(stage, scene):
    return stage.fit(scene, Log()).apply(scene.read())[[20, 55, 0], 20]


def test_the_three_indices_by_hand(scene):
    # Halfway, I = (650 + 400) / 2 between 225 and 800, and PC1 is 0.5.
    assert at_roof_strip_and_grass(TbiIndex(), scene) == pytest.approx([0, 1 - 300 / 575 * 0.25, 1], abs=1e-5)
    assert at_roof_strip_and_grass(WorldViewIndex(), scene)[[0, 2]] == pytest.approx([-700 / 1300, -100 / 500])
    assert at_roof_strip_and_grass(SpectralIndex(), scene)[[0, 2]] == pytest.approx([-1200 / 2800, -1250 / 1550])


def test_the_first_component_rises_with_brightness_unless_it_follows_vegetation():
    roles = Role.RED, Role.NIR
    steps = np.arange(1.0, 9.0)
    assert first_component(np.outer([3, 4], steps), roles) == pytest.approx([0.6, 0.8])
    assert first_component(np.outer([-3, 4], steps) + 50, roles) == pytest.approx([0.6, -0.8])
    # Leaves that are a little brighter in red too.
    assert first_component(np.outer([7, 24], steps) + 50, roles) == pytest.approx([-0.28, -0.96])


def test_the_stretch_of_the_paper():
    assert (255 * stretch(np.array([100.0, 190, 215, 240, 255]), 190, 240)).tolist() == [0, 0, 127.5, 255, 255]


@pytest.mark.parametrize("index", Index)
def test_each_index_finds_the_roof(scene, index):
    found = Tbi(index=index).fit(scene, Log()).apply(scene.read()).ids
    assert (found[20, 20], found[0, 20]) == (True, False)


def test_a_manual_stretch_decides_what_counts(scene):
    def strip_is_found(low, high):
        method = Tbi(stretch_min=low, stretch_max=high, check_shapes=False)
        return method.fit(scene, Log()).apply(scene.read()).ids[55, 20]

    assert (strip_is_found(0, 200), strip_is_found(230, 250)) == (False, True)
    with pytest.raises(InputError, match="STRETCH_MIN"):
        strip_is_found(200, 100)


def test_fewer_bands_are_an_approximation_or_an_error(town):
    log = Log()
    Tbi().fit(ArrayScene(town.image), log)
    assert "approximation: red for yellow, red for rededge" in log.warnings[0]
    with pytest.raises(InputError, match="does not tell apart"):
        Tbi(index=Index.BSI).fit(ArrayScene(town.image), log)


@needs_data
@pytest.mark.parametrize(("index", "min_score"), [(Index.TBI, 0.78), (Index.WVBI, 0.6), (Index.BSI, 0.5)])
def test_f_score_on_eight_band_imagery(tmp_path, index, min_score):
    found = extract_file(DATA / "bench/vegas/wv3_8band.tif", Tbi(index=index), tmp_path).mask == 1
    truth = read_raster(DATA / "bench/vegas/wv3_8band.truth.tif") > 0
    assert 2 * (found & truth).sum() / (found.sum() + truth.sum()) >= min_score


def test_an_index_that_marks_mostly_plants_is_warned_of():
    def warnings(roof):
        image, log = np.tile(np.float32(GRASS), (60, 60, 1)), Log()
        image[10:30, 10:40] = roof
        Tbi(index=Index.WVBI).fit(ArrayScene(image), log)
        return log.warnings

    assert warnings(ROOF) == []
    assert warnings([500] * 8)[0].startswith("100% of what WV-BI marks here is vegetation")


@needs_data
@pytest.mark.parametrize("variant", ["rooftrace", "published"])
def test_a_green_scene_is_not_inverted(variant):
    image = read_raster(DATA / "multispectral/shanghai_8band.tif").astype(float)
    scene = ArrayScene(image.transpose(1, 2, 0), 1.2, valid=image.any(axis=0))
    found = Tbi(variant=variant).fit(scene, Log()).apply(scene.read()).ids > 0
    is_plant, is_built = image[6] - image[4] > 0.3 * (image[6] + image[4]), image[6] < 1.2 * image[4]
    assert found[is_plant].mean() < 0.1
    assert found[is_built].mean() > 0.15


@needs_data
@pytest.mark.parametrize("top", [0, 40, 80, 120, 163])
@pytest.mark.parametrize("left", [0, 40, 80, 120, 163])
def test_no_crop_of_a_green_scene_is_inverted(top, left):
    image = read_raster(DATA / "multispectral/shanghai_8band.tif")[:, top : top + 162, left : left + 162].astype(float)
    scene = ArrayScene(image.transpose(1, 2, 0), 1.2, valid=image.any(axis=0))
    index = TbiIndex().fit(scene, Log()).apply(scene.read())
    is_plant = image[6] - image[4] > 0.3 * (image[6] + image[4])
    is_built = image[6] < 1.2 * image[4]
    assert index[is_built].mean() < index[is_plant].mean()
    assert is_plant[index < np.percentile(index, 25)].mean() < 0.25


@pytest.mark.parametrize("index", Index)
def test_even_ground_has_no_buildings(index):
    scene = ArrayScene(np.tile(np.float32(ROOF), (20, 20, 1)))
    assert not Tbi(index=index, check_shapes=False).fit(scene, Log()).apply(scene.read()).ids.any()
