import numpy as np

from rooftrace.core.features.sharpening import smooth_and_sharpen


def test_an_impulse_gives_the_kernel_of_equation_1():
    image = np.zeros((5, 5), np.float32)
    image[2, 2] = 1
    assert smooth_and_sharpen(image, sigma=0)[1:4, 1:4].tolist() == [[0, -1, 0], [-1, 5, -1], [0, -1, 0]]


def test_noise_falls_while_an_edge_stays_steep():
    step = np.repeat([[0.2] * 32 + [0.8] * 32], 64, axis=0)
    noisy = (step + np.random.default_rng(0).normal(0, 0.05, step.shape)).astype(np.float32)
    result = smooth_and_sharpen(noisy[..., None], sigma=1)
    assert result.shape == (64, 64, 1)
    assert result[:, :24].std() < 0.6 * noisy[:, :24].std()
    assert (result[:, 33] - result[:, 30]).mean() > 0.6
