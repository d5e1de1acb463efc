import numpy as np
import pytest

from rooftrace.core.methods.catalogue import EXTRACTORS
from rooftrace.core.tiles import strips
from rooftrace.core.tiles.tile import Tile
from rooftrace.test.support import ArrayScene, Log


@pytest.fixture(autouse=True)
def _short_strips(monkeypatch):
    monkeypatch.setattr(strips, "_STRIP_PIXELS", 50)


@pytest.mark.parametrize(
    ("shape", "step", "ends"), [((12, 10), 1, [5, 10, 12]), ((10, 10), 2, [4, 8, 10]), ((3, 99), 1, [1, 2, 3])]
)
def test_strips_cover_the_rows_once(shape, step, ends):
    assert list(strips.strips(shape, step=step)) == list(map(slice, [0, *ends], ends))


def test_each_strip_is_a_tile_of_its_own_rows():
    random = np.random.default_rng(0)
    tile = ArrayScene(random.random((12, 10, 3)), valid=random.random((12, 10)) > 0.3).read()
    np.testing.assert_array_equal(strips.by_strips(Tile.rgb, tile), tile.rgb())
    np.testing.assert_array_equal(strips.by_strips(lambda part: part.valid, tile), tile.valid)
    tops = strips.by_strips(lambda part: np.full(part.shape, part.window.top), tile)
    assert tops[:, 0].tolist() == [0] * 5 + [5] * 5 + [10] * 2


@pytest.mark.parametrize("name", ["amap", "lines", "markov", "mbi", "pixels", "saliency", "tbi"])
def test_no_result_depends_on_the_strips(name, town, monkeypatch):
    scene = ArrayScene(town.image[:203, :190], pixel_m=town.pixel_m)
    monkeypatch.setattr(strips, "_STRIP_PIXELS", scene.bounds.size * 2)
    detector = EXTRACTORS[f"extract{name}"]().fit(scene, Log())
    whole = detector.apply(scene.read())
    monkeypatch.setattr(strips, "_STRIP_PIXELS", 2000)
    parted = detector.apply(scene.read())
    assert whole.ids.any()
    np.testing.assert_array_equal(parted.ids, whole.ids)
    np.testing.assert_allclose(parted.score, whole.score, atol=1e-4)
