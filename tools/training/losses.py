"""What training minimises. Logits are shaped (count, 2, size, size), and targets are those of `draw_batch`."""

from __future__ import annotations

import torch
from scipy import ndimage
from torch import Tensor
from torch.nn import functional

_SURE_LOGIT = 1.0
_IMITATION_WEIGHT = 4.0


def _dilated(masks: Tensor) -> Tensor:
    return torch.from_numpy(ndimage.maximum_filter(masks.numpy(), (1, 1, 5, 5)))


def label_loss(logits: Tensor, targets: Tensor) -> Tensor:
    """Weighted cross-entropy plus Dice, for building and for edge.

    Where the labels are known to miss buildings, a roof that the network is sure of is not held against it.
    """
    truth, weight, doubtful = targets[:, :2], targets[:, 2:3], targets[:, 3:]
    unlabelled = _dilated(doubtful * (logits[:, :1].detach() > _SURE_LOGIT)) * doubtful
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


def mended(targets: Tensor, taught: Tensor) -> Tensor:
    """Where the labels are known to miss buildings, those of the teacher's logits are added: model-labelled."""
    is_missed = (targets[:, 3:] > 0) & (taught[:, :1] > 0)
    model_labelled = torch.cat([taught > 0, targets[:, 2:3], torch.zeros_like(is_missed)], 1)
    return torch.where(is_missed, model_labelled, targets)


def _mean_over_data(losses: Tensor, has_data: Tensor) -> Tensor:
    """`has_data` may be finer than `losses`. A teacher's answer for no data means nothing."""
    return (losses.mean(1, keepdim=True) * functional.adaptive_avg_pool2d(has_data, losses.shape[-1])).mean()


def imitation(logits: Tensor, taught: Tensor, has_data: Tensor) -> Tensor:
    """Cross-entropy against a teacher's probabilities (Hinton, Vinyals & Dean 2015)."""
    entropy = functional.binary_cross_entropy_with_logits(logits, taught.sigmoid(), reduction="none")
    return _IMITATION_WEIGHT * _mean_over_data(entropy, has_data)


def feature_mismatch(features: Tensor, taught: Tensor, has_data: Tensor) -> Tensor:
    """Squared where it is small. A few of a transformer's features are huge, and would drown the others."""
    return _mean_over_data(functional.smooth_l1_loss(features, taught, reduction="none"), has_data)
