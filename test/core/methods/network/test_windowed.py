import numpy as np
import pytest

from rooftrace.core.methods.network.closer_look import with_enlarged, with_enlarged_corners
from rooftrace.core.methods.network.own import NEUTRAL, OwnModel, network_input
from rooftrace.core.methods.network.windowed import WindowedModel
from rooftrace.core.tiles.window import Window
from rooftrace.test.support import ArrayScene


def noise(shape, data):
    valid = np.zeros(shape, bool)
    valid[data.slices_in(Window(0, 0, *shape))] = True
    return ArrayScene(np.random.default_rng(0).random((*shape, 3)), valid=valid, white=1)


def run(scene, engine, window=None):
    return WindowedModel(engine, scene.bounds, 288, scene.read).probabilities(scene.read(window))


def recording(passes):
    return lambda batch: passes.extend(batch) or batch[:, :2]


def mean_of_window(batch):
    return np.broadcast_to(batch[:, :2].mean(axis=(2, 3), keepdims=True), batch[:, :2].shape)


@pytest.mark.parametrize(
    ("shape", "data", "window_count"),
    [
        ((256, 1024), Window(0, 0, 256, 512), 2),
        ((512, 512), Window(89, 184, 345, 434), 1),
        ((512, 768), Window(230, 201, 512, 530), 6),
    ],
    ids=["empty cells", "the size of a cell, across four", "strips"],
)
def test_windows_are_blended_back_into_the_image(shape, data, window_count):
    scene = noise(shape, data)
    passes = []
    result = run(scene, recording(passes))
    inner = (..., *data.grown(-3).slices_in(scene.bounds))
    # Each window's rim repeats what lies within it, and counts for little.
    assert np.allclose(result[inner], network_input(scene.read(), scene.bounds)[:2][inner], atol=0.01)
    assert len(passes) == window_count


def test_a_strip_at_the_edge_is_seen_with_the_imagery_beside_it():
    passes = []
    run(noise((256, 768), Window(0, 240, 256, 530)), recording(passes))
    widths = [(image != np.float32(NEUTRAL)).any(axis=(0, 1)).sum() for image in passes]
    assert widths == [272, 288, 258]


def test_a_strip_gets_the_same_window_in_a_tile_of_its_own():
    scene = noise((256, 530), Window(0, 0, 256, 530))
    alone = run(scene, mean_of_window, Window(0, 496, 256, 530))
    assert np.allclose(alone[..., -2:], run(scene, mean_of_window)[..., -2:], rtol=1e-6)


@pytest.mark.parametrize("look_closer", [with_enlarged, with_enlarged_corners])
def test_the_closer_look_falls_on_the_same_pixels_and_counts_half(look_closer):
    ramps = np.mgrid[:288, :288][None].astype(np.float32)
    assert np.allclose(look_closer(lambda batch: batch, ramps), ramps, atol=0.1)

    def slope(batch):
        return np.gradient(batch, axis=3)

    assert np.median(look_closer(slope, ramps)[0, 1]) == pytest.approx((1 + 1 / 1.5) / 2, abs=1e-3)


def test_a_thorough_small_network_meets_every_tile_in_the_same_phase():
    def column_in_patch(batch):
        return np.broadcast_to(np.arange(batch.shape[3], dtype=np.float32) % 16, batch[:, :2].shape)

    scene = noise((64, 256), Window(0, 0, 64, 256))
    model = OwnModel(column_in_patch, scene.bounds, is_thorough=True)
    part = model.probabilities(scene.read(Window(0, 48, 64, 256)))
    assert np.allclose(part[..., 32:], model.probabilities(scene.read())[..., 80:], atol=1e-3)
