"""What training minimises. Logits are shaped (count, 2, size, size), and targets are those of `draw_batch`."""

from __future__ import annotations

import torch
from torch import Tensor
from torch.nn import functional

_SURE_LOGIT = 1.0
_IMITATION_WEIGHT = 4.0


def label_loss(logits: Tensor, targets: Tensor) -> Tensor:
    """Weighted cross-entropy plus Dice, for building and for edge.

    Where the labels are known to miss buildings, a roof that the network is sure of is not held against it.
    """
    truth, weight, doubtful = targets[:, :2], targets[:, 2:3], targets[:, 3:]
    unlabelled = functional.max_pool2d(doubtful * (logits[:, :1].detach() > _SURE_LOGIT), 5, 1, 2) * doubtful
    weight = weight * (1 - 0.8 * unlabelled)
    entropy = functional.binary_cross_entropy_with_logits(logits, truth, weight.expand_as(truth))
    found, sums = logits.sigmoid() * weight, (0, 2, 3)
    dice = 1 - (2 * (found * truth).sum(sums) + 1) / ((found + truth * weight).sum(sums) + 1)
    return 2 * entropy + dice[0] + 0.5 * dice[1]


def disagreement(logits: Tensor, targets: Tensor, origins: Tensor) -> Tensor:
    """The symmetric Kullback-Leibler divergence between the answers for each crop and for its copy."""
    crops, copies = logits.chunk(2)
    moved = functional.grid_sample(crops, origins, padding_mode="border", align_corners=False)
    known = targets[len(crops) :, 2:3] > 0
    return ((moved.sigmoid() - copies.sigmoid()) * (moved - copies) * known).mean()


def imitation(logits: Tensor, taught: Tensor) -> Tensor:
    """Cross-entropy against a teacher's probabilities (Hinton, Vinyals & Dean 2015)."""
    return _IMITATION_WEIGHT * functional.binary_cross_entropy_with_logits(logits, torch.sigmoid(taught))
