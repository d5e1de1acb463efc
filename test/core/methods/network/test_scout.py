from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from osgeo import gdal
from scipy import ndimage

from rooftrace.core import extract
from rooftrace.core.methods.network import Network, engine
from rooftrace.core.methods.network.description import BUILT_IN
from rooftrace.core.methods.network.scout import LOGITS, Scout, coarser
from rooftrace.core.methods.network.windowed import WindowedModel
from rooftrace.test.support import DATA, ArrayScene, Log, needs_data
from rooftrace.tools.training.scenes import kept_back_empty_tiles


def meadow(side):
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 0.1, (side, side)), 2)
    return np.float32(np.reshape([0.33, 0.45, 0.25], (3, 1, 1)) + noise)


def with_hut(image, top, left):
    """Of 4 by 5 m, with a ridge and a shadow."""
    image = image.copy()
    image[:, top + 3 : top + 16, left + 3 : left + 20] = 0.1
    image[:, top : top + 7, left : left + 17] = np.reshape([0.8, 0.78, 0.76], (3, 1, 1))
    image[:, top + 7 : top + 13, left : left + 17] = np.reshape([0.62, 0.6, 0.6], (3, 1, 1))
    return ndimage.gaussian_filter(image, (0, 0.7, 0.7))


@pytest.mark.parametrize("pixel_m", [0.3, 0.5])
def test_a_lone_hut_is_seen_anywhere_in_the_cell_and_a_meadow_is_passed_over(pixel_m):
    scout = Scout(pixel_m)
    land = meadow(288)
    assert not scout.may_hold_buildings(land)
    for top, left in [(16, 16), (137, 135), (100, 255), (259, 41), (8, 200)]:
        assert scout.may_hold_buildings(with_hut(land, top, left))


@pytest.mark.parametrize(
    ("logit", "patch", "is_kept"),
    [(1, (5, 12), True), (1, (12, 5), False), (-1, (5, 12), False), (3, (12, 5), True), (3, (0, 5), False)],
    ids=["faint hut", "faint grass", "unmarked", "clear", "next cell"],
)
def test_a_faint_mark_counts_if_the_small_network_sees_a_roof_there(logit, patch, is_kept):
    logits = np.full((1, 1, 18, 18), -5.0)
    logits[0, 0][patch] = logit
    scout = Scout(0.3, SimpleNamespace(tensors=lambda batch, names: [logits]))
    assert scout.may_hold_buildings(with_hut(meadow(288), 82, 192)) == is_kept


@pytest.mark.parametrize("grey", [0.25, 0.6, 0.97])
def test_the_corner_of_a_hall_in_the_next_cell_is_seen(grey):
    window = meadow(288)
    window[:, :66, :96] = 0.08
    window[:, :60, :90] = grey
    assert Scout(0.3).may_hold_buildings(ndimage.gaussian_filter(window, (0, 0.7, 0.7)))


def test_numpy_sees_what_onnxruntime_does(town, monkeypatch):
    pytest.importorskip("onnxruntime")
    batch = coarser(np.float32(town.image[:288, :288].transpose(2, 0, 1) / 255), 0.3)
    (expected,) = Scout(0.3).engine.tensors(batch, [LOGITS])
    monkeypatch.setattr(engine, "best_engine", lambda is_own: engine.NUMPY)
    assert np.abs(Scout(0.3).engine.tensors(batch, [LOGITS])[0] - expected).mean() < 0.1 * expected.std()


def test_a_cell_that_is_passed_over_is_empty_whichever_tile_its_neighbour_is_in():
    image = np.full((256, 512, 3), 0.25)
    image[90:110, 90:110] = 1
    scene = ArrayScene(image, white=1)
    scout = SimpleNamespace(may_hold_buildings=lambda window: window.max() > 0.9)
    model = WindowedModel(lambda batch: batch[:, :2], scene.bounds, 288, scene.read, scout)
    together = model.probabilities(scene.read())
    left, right = (model.probabilities(scene.read(cell.grown(16))) for cell in scene.bounds.tiles(256))
    apart = [left[..., :256], right[..., 16:]]
    assert np.allclose(together, np.concatenate(apart, axis=2))
    assert together[..., :256].min() > 0.2
    assert not together[..., 256:].any()


def test_extraction_runs_the_network_only_around_the_hut(monkeypatch):
    windows = []
    run = engine.Engine.__call__
    monkeypatch.setattr(engine.Engine, "__call__", lambda self, batch: windows.extend(batch) or run(self, batch))
    image = np.uint8(255 * with_hut(meadow(768), 380, 380)).transpose(1, 2, 0)
    found = extract(image, crs="EPSG:32632", transform=(6500 * 76.8, 0.3, 0, 65_000 * 76.8, 0, -0.3))
    assert (found.count, len(windows)) == (1, 1)


@pytest.mark.parametrize(
    ("settings", "skips"),
    [
        ({"threshold": 0.7}, True),
        ({"threshold": 0.3}, False),
        ({"thorough": True}, False),
        ({"model": str(BUILT_IN)}, False),
        ({"may_skip_empty_land": False}, False),
    ],
    ids=["strict", "lenient", "thorough", "trained", "evidence"],
)
def test_whoever_asks_for_more_than_the_scout_sees_gets_the_network_everywhere(town, settings, skips):
    network = replace(Network(may_skip_empty_land=True), **settings)
    assert bool(network.fit(ArrayScene(town.image), Log()).model.scout) == skips


@needs_data
def test_most_real_forest_that_it_has_not_learned_is_passed_over():
    scout = Scout(0.3)
    paths = [path for path in kept_back_empty_tiles(DATA / "train") if "forest" in str(path.relative_to(DATA))]
    tiles = [gdal.Translate("", str(path), format="MEM", width=288, height=288).ReadAsArray() for path in paths]
    windows = [ndimage.gaussian_filter(tile / np.float32(255), (0, 0.7, 0.7)) for tile in tiles]
    assert np.mean([scout.may_hold_buildings(window) for window in windows]) < 0.2
