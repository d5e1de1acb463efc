"""What is drawn into training crops, and the labels that it gets."""

import numpy as np

from rooftrace.tools.training.looks.decoys import with_decoys
from rooftrace.tools.training.looks.restaging import with_overhanging_trees

SIDE_PX = 160
ROOF = (0.9, 0.1, 0.9)


def street(rng):
    """Rough green ground, and houses in a colour that nothing else has."""
    image = (rng.uniform(0.5, 1.3, (SIDE_PX, SIDE_PX, 1)) * (0.25, 0.4, 0.2)).astype(np.float32)
    ids = np.zeros((SIDE_PX, SIDE_PX), np.uint16)
    for number in range(3):
        ids[30:60, 15 + 50 * number : 45 + 50 * number] = number + 1
    image[:, 80:] = 0.5
    image[ids > 0] = ROOF
    return image, ids


def shows_roof(image):
    return image[..., 0] > 1.8 * image[..., 1]


def test_a_roof_that_a_decoy_covers_is_ground_and_a_drawn_roof_is_a_building():
    covered_count = built_count = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        image, ids = street(rng)
        drawn, labels = with_decoys(image, ids, 0.4, rng)
        is_untouched = (drawn == image).all(axis=2)
        assert np.array_equal(labels[is_untouched], ids[is_untouched])
        assert np.count_nonzero(np.isin(labels, (1, 2, 3)) & ~shows_roof(drawn)) < 20
        assert (image[ids > 0] == np.float32(ROOF)).all()
        covered_count += (labels[ids > 0] == 0).any()
        built_count += labels.max() > 3
    assert covered_count > 1
    assert 8 < built_count < 30


def test_trees_overhang_roofs_but_leave_most_of_each_in_view():
    hidden = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        image, ids = street(rng)
        is_roof = shows_roof(with_overhanging_trees(image, ids, 0.4, rng))
        hidden += [1 - is_roof[ids == number].mean() for number in (1, 2, 3)]
    assert 0.25 < max(hidden) < 0.55
