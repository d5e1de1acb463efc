"""Gradient descent on the decoder, from the answer that it already gives."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import ndimage

from ...feedback import Feedback, with_progress
from ...segmentation import MapFunction
from ...tiles.window import Window
from .decoder import NEW_PREFIX, Arrays, Decoder
from .examples import CROP_PX, Example
from .layers import loss_gradient, sigmoid

_CROPS_PER_STEP = 4
# A crop's rim lacks the surroundings that the decoder will have in use.
_RIM_PX = 8
_RATE = 0.01
_BIAS_UNIT = 0.2
_SHORTCUT_UNIT = 1.0
_WARM_UP_SHARE = 0.05
_MOMENTUM = 0.9
_VARIANCE_MEMORY = 0.99
# With this many buildings, no weight can stray by much more than its unit.
_PULL_BUILDINGS = 20
# Where the map says nothing, the first answer counts this much.
_UNKNOWN_ANCHOR = 0.5
# The share of the steps after which the decoder knows the place well enough to doubt the map.
_DOUBTING_FROM = 0.3
_GONE_PROBABILITY = 0.05
_MISSING_PROBABILITY = 0.95
_DOUBTED_WEIGHT = 0.1


class Adam:
    """Adam (Kingma & Ba 2015). Each array moves in its own unit, and is pulled back towards where it started."""

    def __init__(self, start: Arrays, units: dict[str, float], *, pull: float) -> None:
        self.weights = {name: array.copy() for name, array in start.items()}
        self._start = start
        self._units = units
        self._pull = pull
        self._steps = 0
        self._means = {name: np.zeros_like(array) for name, array in start.items()}
        self._squares = {name: np.zeros_like(array) for name, array in start.items()}

    def step(self, gradients: Arrays, rate: float) -> None:
        """Change `weights` in place, each by about `rate` of its unit at most."""
        self._steps += 1
        unbiased = math.sqrt(1 - _VARIANCE_MEMORY**self._steps) / (1 - _MOMENTUM**self._steps)
        for name, gradient in gradients.items():
            weights = self.weights[name]
            mean = self._means[name]
            square = self._squares[name]
            mean += (1 - _MOMENTUM) * (gradient - mean)
            square += (1 - _VARIANCE_MEMORY) * (gradient**2 - square)
            weights -= rate * self._pull * (weights - self._start[name])
            weights -= rate * self._units[name] * unbiased * mean / (np.sqrt(square) + 1e-8)


def _root_mean_square(array: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(array))))


def _units(decoder: Decoder, features: Arrays) -> dict[str, float]:
    """For each array of weights, a change that moves its layer's result by about as much as that result's size."""
    tensors = decoder.forward(features)[1]
    units = {}
    for layer in decoder.layers:
        if layer.kernel:
            kernel = decoder.weights[layer.kernel]
            units[layer.kernel] = _root_mean_square(kernel)
            units[layer.bias] = _BIAS_UNIT
            if layer.kernel.startswith(NEW_PREFIX):
                incoming = _root_mean_square(tensors[layer.inputs[0]]) * math.sqrt(kernel[..., 0].size)
                units[layer.kernel] = _SHORTCUT_UNIT / max(incoming, 1.0)
    return units


def doubted(probability: np.ndarray, ids: np.ndarray, inferred: np.ndarray) -> np.ndarray:
    """Where the map is likelier to be wrong than a decoder that has learned for a while.

    That is on a building of which it sees nothing, and on a sure roof where ground was only `inferred`.

    >>> doubted(np.array([[0, 0, 0, 0, 0.9, 0]]), np.array([[1, 0, 0, 0, 2, 2]]), np.zeros((1, 6), bool)).astype(int)
    array([[1, 1, 1, 0, 0, 0]])
    """
    is_gone = np.bincount(ids.ravel(), probability.ravel()) < _GONE_PROBABILITY * np.bincount(ids.ravel())
    is_gone[0] = False
    missing = inferred & (probability > _MISSING_PROBABILITY)
    wrong = is_gone[ids] | missing
    return ndimage.maximum_filter(wrong, 5) if wrong.any() else wrong


def _gradients(decoder: Decoder, sample: tuple[Example, Window], *, doubting: bool) -> Arrays:
    example, crop = sample
    logits, tensors = decoder.forward(example.features.read(crop))
    inner = slice(_RIM_PX, CROP_PX - _RIM_PX)
    answer = np.moveaxis(logits[inner, inner], 2, 0).copy()
    targets = {
        name: np.moveaxis(each, 2, 0).copy() for name, each in example.targets.read(crop.grown(-_RIM_PX)).items()
    }
    weight = targets["weight"][0]
    anchor = _UNKNOWN_ANCHOR * targets["unknown"][0]
    if doubting:
        is_doubted = doubted(sigmoid(answer[0]), targets["ids"][0].astype(int), targets["inferred"][0] > 0)
        weight[is_doubted] *= _DOUBTED_WEIGHT
    of_logits = np.zeros_like(logits)
    gradient = loss_gradient(answer, targets["truth"], weight, targets["start"], anchor)
    of_logits[inner, inner] = np.moveaxis(gradient, 0, 2)
    return decoder.backward(tensors, of_logits)


def fit(
    start: Decoder, examples: Sequence[Example], feedback: Feedback, *, steps: int, buildings: int, each: MapFunction
) -> Decoder:
    """A decoder that has learned from the examples. The fewer `buildings` they hold, the nearer it stays to `start`.

    The result does not depend on the number of threads behind `each`.
    """
    samples = [(example, crop) for example in examples for crop in example.crops]
    crop_weights = np.concatenate([example.crop_weights for example in examples])
    if not crop_weights.any():
        return start
    fullest, crop = samples[int(crop_weights.argmax())]
    optimiser = Adam(start.weights, _units(start, fullest.features.read(crop)), pull=_PULL_BUILDINGS / buildings)
    decoder = replace(start, weights=optimiser.weights)
    batches = np.random.default_rng(0).choice(
        len(samples), (steps, _CROPS_PER_STEP), p=crop_weights / crop_weights.sum()
    )
    for step, batch in enumerate(with_progress(batches, feedback)):
        done = (step + 0.5) / steps
        gradients_of = partial(_gradients, decoder, doubting=done > _DOUBTING_FROM)
        found = list(each(gradients_of, [samples[index] for index in batch]))
        total = {name: sum((one[name] for one in found[1:]), found[0][name]) for name in found[0]}
        optimiser.step(total, _RATE * min(done / _WARM_UP_SHARE, 1 - done))
    return decoder
