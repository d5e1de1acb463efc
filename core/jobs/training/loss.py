"""What learning minimises, and its gradient."""

from __future__ import annotations

import numpy as np

# Of building and of edge, beside a cross-entropy of weight 1 for each. The built-in networks learned by the same sum.
_DICE_WEIGHTS = (1.0, 0.5)
# Keeps the Dice term quiet in a crop with hardly any roof.
_DICE_SLACK_PX = 200


def sigmoid(logits: np.ndarray) -> np.ndarray:
    """Logits to probabilities, without overflow."""
    return 0.5 + 0.5 * np.tanh(0.5 * logits)


def loss_gradient(
    logits: np.ndarray, truth: np.ndarray, weight: np.ndarray, start: np.ndarray, anchor: np.ndarray
) -> np.ndarray:
    """Of cross-entropy plus Dice against `truth`, and cross-entropy against the probabilities at the `start`.

    Each pixel counts by `weight` in the former and by `anchor` in the latter. Those two are shaped (rows, columns),
    and the rest (2, rows, columns).
    """
    found = sigmoid(logits)
    pixels = (1, 2)
    total = weight + anchor
    wanted = weight * truth + anchor * start
    gradient = (total * found - wanted) / weight.size

    shared = 2 * (weight * found * truth).sum(pixels, keepdims=True) + _DICE_SLACK_PX
    both = (weight * (found + truth)).sum(pixels, keepdims=True) + _DICE_SLACK_PX
    shares = np.array(_DICE_WEIGHTS, logits.dtype)[:, None, None]
    return gradient + shares / both * (shared / both - 2 * truth) * weight * found * (1 - found)
