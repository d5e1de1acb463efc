import numpy as np

from rooftrace.core.geometry.labelled_points import Samples
from rooftrace.core.methods.training import read_around_samples
from rooftrace.test.support import ArrayScene, Log


def test_scattered_samples_cost_a_bounded_number_of_reads_and_keep_the_rare_kind():
    scene, log = ArrayScene(np.arange(100 * 512)[None]), Log()
    columns = np.arange(100) * 512 + 77
    samples = Samples(np.stack([columns + 0.9, np.full(100, 0.5)], axis=1), np.arange(100) // 99, ("road", "building"))
    found = list(read_around_samples(samples, scene, log, halo_px=20))
    assert len(found) == 64
    assert "100 parts" in log.warnings[0]
    assert all(each.tile.window.left % 16 == 0 and each.columns[0] >= 20 for each in found)
    assert [each.tile.values[0, 0, each.columns[0]] for each in found if each.classes[0] == 1] == [columns[-1]]
