import numpy as np
import pytest

from rooftrace.core.features.contourlet import (
    _AXES,
    _DIAGONALS,
    _ROOT_2,
    _lift,
    _shear,
    contourlet,
    pyramid_expand,
    split_directions,
)
from rooftrace.core.features.nonsubsampled import nonsubsampled_contourlet, nonsubsampled_reach


def inverse_contourlet(transform):
    """The image that `contourlet` decomposed, exact but for rounding."""
    image = transform.lowpass
    for bands in reversed(transform.bands):
        image = pyramid_expand(image) + merge_directions(bands)
    return image


def merge_directions(bands):
    """Undo `split_directions`."""
    half = len(bands) // 2
    across, down = coarsen(list(bands[:half])), coarsen([band.T for band in reversed(bands[half:])])
    mixed = np.empty((2 * across[0].shape[0], 2 * across[0].shape[1]), np.float32)
    mixed[1::2, 1::2], mixed[::2, ::2] = across
    mixed[1::2, ::2], mixed[::2, 1::2] = down[0].T, down[1].T
    return unladder(unladder(mixed, _AXES), _DIAGONALS)


def coarsen(wedges):
    while len(wedges) > 2:
        pairs = zip(wedges[::2], wedges[1::2])
        woven = [np.stack([even, odd], axis=1).reshape(2 * len(even), -1) for odd, even in pairs]
        wedges = [unladder(each, _shear(index, len(woven))) for index, each in enumerate(woven)]
    return wedges


def unladder(image, steps):
    lifted = np.array(image, np.float32, order="C")
    _lift(lifted, steps, 1, 0.0, float(_ROOT_2))
    _lift(lifted, steps, 0, -0.5, 1.0)
    _lift(lifted, steps, 1, 1.0, 1.0)
    return lifted


def noise(shape):
    return np.random.default_rng(0).random(shape, dtype=np.float32)


def grating(down, across, size=128):
    """A wave of so many radians per pixel, faded at the borders."""
    rows, columns = np.mgrid[:size, :size]
    return (np.cos(down * rows + across * columns) * np.outer(np.hanning(size), np.hanning(size))).astype(np.float32)


def energy_shares(bands):
    energy = np.array([np.sum(band**2) for band in bands])
    return energy / energy.sum()


@pytest.mark.parametrize(("shape", "directions"), [((64, 96), (8, 4)), ((32, 48), (16, 8, 4)), ((4, 4), (8, 4))])
def test_reconstruction_is_exact(shape, directions):
    image = noise(shape)
    transform = contourlet(image, directions=directions)
    assert [len(level) for level in transform.bands] == list(directions)
    assert sum(band.size for band in transform.bands[0]) == image.size
    np.testing.assert_allclose(inverse_contourlet(transform), image, atol=2e-5)


def test_a_flat_image_is_all_low_pass():
    transform = contourlet(np.full((16, 16), 0.3))
    np.testing.assert_allclose(transform.lowpass, np.full((4, 4), 0.3), atol=1e-6)
    assert max(np.abs(band).max() for level in transform.bands for band in level) < 1e-5


@pytest.mark.parametrize(("count", "wedge"), [(count, wedge) for count in (4, 8, 16) for wedge in range(count)])
def test_a_grating_falls_in_the_band_of_its_direction(count, wedge):
    slope = (wedge % (count // 2) + 0.5) * 4 / count - 1
    wave = grating(2 * slope, 2) if wedge < count // 2 else grating(2, -2 * slope)
    # The narrowest wedges are hardly wider than the transition of the filters.
    assert energy_shares(split_directions(wave, count))[wedge] > (0.9 if count <= 8 else 0.6)


def test_a_slower_grating_falls_in_the_coarser_level():
    transform = contourlet(grating(0.55, 1.1))
    assert energy_shares(transform.bands[0] + transform.bands[1])[8 + 1] > 0.6


@pytest.mark.parametrize(("shape", "count"), [((8, 8), 6), ((8, 8), 2), ((6, 8), 8)])
def test_impossible_splits_are_refused(shape, count):
    with pytest.raises(ValueError, match="must be"):
        split_directions(noise(shape), count)


@pytest.mark.parametrize("shape", [(37, 50), (1, 1), (1, 9)])
def test_nonsubsampled_bands_sum_to_the_image(shape):
    image = noise(shape)
    bands = list(nonsubsampled_contourlet(image, directions=(6, 1, 2)))
    assert [(band.shape, band.dtype) for band in bands] == [(shape, np.float32)] * 10
    np.testing.assert_allclose(sum(bands), image, atol=1e-5)


@pytest.mark.parametrize("direction", range(8))
def test_nonsubsampled_bands_select_direction(direction):
    angle = np.pi * direction / 8
    bands = nonsubsampled_contourlet(grating(2.3 * np.sin(angle), 2.3 * np.cos(angle), 64))
    assert energy_shares(bands)[direction] > 0.85


def test_nonsubsampled_bands_do_not_depend_on_the_window():
    image, reach = noise((160, 160)), nonsubsampled_reach(2)
    for whole, part in zip(nonsubsampled_contourlet(image), nonsubsampled_contourlet(image[13:, 7:])):
        difference = (whole[13:, 7:] - part)[reach:, reach:]
        assert difference.std() < 0.02 * whole.std()
