"""Every gradient against finite differences, in float64."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from rooftrace.core.jobs.training.fitting import Adam
from rooftrace.core.jobs.training.layers import convolve, convolve_gradients, double, double_gradient, loss_gradient
from rooftrace.core.jobs.training.model_file import open_model
from rooftrace.core.methods.network.description import BUILT_IN_FAST
from rooftrace.core.methods.network.engine import Engine


def finite_differences(function, array, step=1e-6):
    slopes = np.zeros_like(array)
    for index in np.ndindex(array.shape):
        nudge = np.zeros_like(array)
        nudge[index] = step
        slopes[index] = (function(array + nudge) - function(array - nudge)) / (2 * step)
    return slopes


def test_convolving_is_correlation_with_zeros_around():
    rng = np.random.default_rng(0)
    values, kernel = rng.normal(size=(4, 5, 2)), rng.normal(size=(3, 3, 2, 1))
    expected = 7 + sum(signal.correlate2d(values[..., band], kernel[..., band, 0], "same") for band in range(2))
    np.testing.assert_allclose(convolve(values, kernel, np.array([7.0]))[..., 0], expected)


@pytest.mark.parametrize("size", [1, 3])
def test_the_gradients_of_a_convolution(size):
    rng = np.random.default_rng(size)
    values, kernel, bias, mix = (rng.normal(size=shape) for shape in ((4, 5, 2), (size, size, 2, 3), 3, (4, 5, 3)))
    expected = (
        finite_differences(lambda each: (mix * convolve(each, kernel, bias)).sum(), values),
        finite_differences(lambda each: (mix * convolve(values, each, bias)).sum(), kernel),
        finite_differences(lambda each: (mix * convolve(values, kernel, each)).sum(), bias),
    )
    for found, wanted in zip(convolve_gradients(values, kernel, mix, of_values=True), expected):
        np.testing.assert_allclose(found, wanted, atol=1e-7)


@pytest.mark.parametrize("shape", [(3, 4, 2), (1, 1, 1)])
def test_the_gradient_of_doubling(shape):
    rng = np.random.default_rng(0)
    values, mix = rng.normal(size=shape), rng.normal(size=(2 * shape[0], 2 * shape[1], shape[2]))
    expected = finite_differences(lambda each: (mix * double(each)).sum(), values)
    np.testing.assert_allclose(double_gradient(mix), expected, atol=1e-7)


def targets(rng, side):
    truth, start = rng.integers(2, size=(2, side, side)), rng.random((2, side, side))
    return truth, 30 * rng.random((side, side)), start, rng.random((side, side))


def loss_and_gradient(logits, truth, weight, start, anchor):
    """The loss by its definition, which learning itself never works out."""
    found = 1 / (1 + np.exp(-logits))
    entropy = (weight + anchor) * np.logaddexp(0, logits) - (weight * truth + anchor * start) * logits
    dice = (2 * (weight * found * truth).sum((1, 2)) + 200) / ((weight * (found + truth)).sum((1, 2)) + 200)
    return entropy.sum() / weight.size + (1 - dice) @ [1, 0.5], loss_gradient(logits, truth, weight, start, anchor)


def test_the_gradient_of_the_loss():
    rng = np.random.default_rng(0)
    logits, wanted = 3 * rng.normal(size=(2, 5, 5)), targets(rng, 5)
    expected = finite_differences(lambda each: loss_and_gradient(each, *wanted)[0], logits)
    np.testing.assert_allclose(loss_and_gradient(logits, *wanted)[1], expected, atol=1e-7)


def test_ground_of_no_weight_is_drawn_only_to_the_first_answer():
    logits, nothing = np.zeros((2, 1, 2)), np.zeros((1, 2))
    start = np.array([[[0.5, 0.9]], [[0.5, 0.1]]])
    gradient = loss_and_gradient(logits, np.zeros_like(start), nothing, start, nothing + 1)[1]
    np.testing.assert_allclose(gradient, [[[0, -0.2]], [[0, 0.2]]])


def test_the_gradient_of_every_array_of_the_real_decoder():
    rng, start = np.random.default_rng(0), open_model(str(BUILT_IN_FAST)).decoder
    tensors = Engine(str(BUILT_IN_FAST)).tensors(rng.random((1, 3, 32, 32)), start.feature_names)
    features = {name: np.moveaxis(each[0], 0, 2).astype(float) for name, each in zip(start.feature_names, tensors)}
    decoder = replace(
        start, weights={name: each + 0.01 * rng.normal(size=each.shape) for name, each in start.weights.items()}
    )
    wanted = targets(rng, 32)

    def loss(weights):
        logits, tensors = replace(decoder, weights=weights).forward(features)
        return *loss_and_gradient(np.moveaxis(logits, 2, 0), *wanted), tensors

    _, of_logits, tensors = loss(decoder.weights)
    gradients = decoder.backward(tensors, np.moveaxis(of_logits, 0, 2))
    assert gradients.keys() == decoder.weights.keys()
    assert len(gradients) >= 14
    for name, array in decoder.weights.items():
        nudge = 1e-8 * rng.normal(size=array.shape)
        above, below = (loss({**decoder.weights, name: array + sign * nudge})[0] for sign in (1, -1))
        assert above != below
        assert (gradients[name] * nudge).sum() == pytest.approx((above - below) / 2, rel=1e-3, abs=1e-14), name


def test_a_pull_keeps_adam_near_the_start():
    optimiser = Adam({"x": np.ones(1)}, {"x": 2.0}, pull=4)
    for _ in range(200):
        optimiser.step({"x": -np.ones(1)}, 0.05)
    assert optimiser.weights["x"] == pytest.approx(1 + 2 / 4)


def test_adam_finds_the_minimum_and_leaves_the_start_alone():
    start = {"x": np.zeros(2)}
    optimiser = Adam(start, {"x": 1.0}, pull=0)
    for step in range(300):
        optimiser.step({"x": (optimiser.weights["x"] - (1, -2)) * (1000, 0.01)}, 0.1 * (1 - step / 300))
    np.testing.assert_allclose(optimiser.weights["x"], (1, -2), atol=1e-3)
    assert not start["x"].any()
