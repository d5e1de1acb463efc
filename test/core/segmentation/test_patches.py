import numpy as np

from rooftrace.core.segmentation.patches import patches


def test_a_sliver_joins_the_side_it_resembles():
    classes = np.repeat(np.array([[0, 0, 0, 0, 1, 2, 2, 2, 2]], np.uint8), 5, axis=0)
    for sliver, side in ((0.3, 0), (0.7, -1)):
        labels = patches(classes, np.array([0, sliver, 1])[classes][..., None], np.ones((5, 9), bool))
        assert labels.max() == 2
        assert (labels[:, 4] == labels[0, side]).all()


def test_a_thin_bridge_does_not_join_patches_and_no_data_is_zero():
    classes, valid = np.zeros((12, 15), np.uint8), np.ones((12, 15), bool)
    classes[:5, :5] = classes[:5, 10:] = classes[2] = 1
    valid[-1] = False
    labels = patches(classes, classes[..., None], valid)
    assert labels[2, 2] != labels[2, 12]
    assert ((labels > 0) == valid).all()


def test_pixels_far_from_any_patch_still_get_an_object():
    classes = (np.indices((20, 20)).sum(axis=0) % 2).astype(np.uint8)
    assert (patches(classes, classes[..., None], np.ones((20, 20), bool)) == 1).all()
