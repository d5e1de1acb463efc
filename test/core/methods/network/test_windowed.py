import numpy as np
import pytest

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


def test_thorough_windows_fall_on_the_same_pixels_and_bridge_the_seams():
    scene = noise((512, 512), Window(0, 0, 512, 512))
    passes = []
    result = WindowedModel(recording(passes), scene.bounds, 288, scene.read, is_thorough=True).probabilities(
        scene.read()
    )
    shown = network_input(scene.read(), scene.bounds)
    assert np.allclose(result[:, 3:-3, 3:-3], shown[:2, 3:-3, 3:-3], atol=0.01)
    across_seams = shown[:, 115:397, 115:397][:, ::-1, ::-1].swapaxes(1, 2)
    assert sum(np.allclose(image[:, 3:-3, 3:-3], across_seams) for image in passes) == 1


def test_thorough_windows_are_the_same_in_any_tile():
    scene = noise((256, 768), Window(0, 0, 256, 768))
    model = WindowedModel(mean_of_window, scene.bounds, 288, scene.read, is_thorough=True)
    part = model.probabilities(scene.read(Window(0, 240, 256, 528)))
    assert np.allclose(part[..., 32:-32], model.probabilities(scene.read())[..., 272:496], rtol=1e-6)


def test_a_thorough_small_network_also_sees_the_image_enlarged():
    ramp = np.broadcast_to(np.linspace(0, 1, 128), (64, 128))
    scene = ArrayScene(ramp, white=1)
    same = OwnModel(lambda batch: batch[:, :2], scene.bounds, is_thorough=True).probabilities(scene.read())
    shown = network_input(scene.read(), scene.bounds)
    assert np.allclose(same[:, 8:-8, 8:-8], shown[:2, 8:-8, 8:-8], atol=1e-3)
    slope = OwnModel(lambda batch: np.gradient(batch[:, :2], axis=3), scene.bounds, is_thorough=True)
    share = slope.probabilities(scene.read())[0, 32, 64] / np.gradient(shown, axis=2)[0, 32, 64]
    assert share == pytest.approx((1 + 1 / 1.5) / 2, abs=0.01)


def test_a_thorough_small_network_meets_every_tile_in_the_same_phase():
    def column_in_patch(batch):
        return np.broadcast_to(np.arange(batch.shape[3], dtype=np.float32) % 16, batch[:, :2].shape)

    scene = noise((64, 256), Window(0, 0, 64, 256))
    model = OwnModel(column_in_patch, scene.bounds, is_thorough=True)
    part = model.probabilities(scene.read(Window(0, 48, 64, 256)))
    assert np.allclose(part[..., 32:], model.probabilities(scene.read())[..., 80:], atol=1e-3)
