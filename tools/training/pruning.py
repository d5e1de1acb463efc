"""Make a transformer cheaper by dropping the heads and neurons that imagery from above needs least.

What remains makes up for each dropped part by least squares (Hassibi & Stork 1993; Kurtic, Frantar & Alistarh 2023).
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from .transformer import HEAD_WIDTH, Transformer

# Matrix products are fastest on multiples of this.
_NEURONS_AT_ONCE = 32
# A head takes as long as this many neurons: 128 for its weights, and the rest for its attention.
_NEURONS_IN_A_HEAD = 260
_DAMPING = 1e-4
# Late blocks matter more on unfamiliar imagery than the training data shows, so each counts this much more.
_FAVOUR_OF_DEPTH = 1.4


class _Cut(NamedTuple):
    """A layer that has lost some of its inputs."""

    inputs: Tensor
    weight: Tensor
    precision: Tensor
    """The inverse of the covariance of the `inputs`."""
    harm: float
    """What the latest loss of inputs adds to the training loss, up to a factor."""


class _Layer:
    """A linear layer that loses inputs, and the statistics of what passes through it."""

    def __init__(self, linear: nn.Linear, *, is_after_heads: bool, depth: int) -> None:
        self._linear = linear
        self._is_after_heads = is_after_heads
        self.cost_of_cut = _NEURONS_IN_A_HEAD if is_after_heads else _NEURONS_AT_ONCE
        self.favour = _FAVOUR_OF_DEPTH**depth
        self._count = 0
        self._sum = torch.zeros(linear.in_features, dtype=torch.float64)
        self._products = torch.outer(self._sum, self._sum)
        self._sensitivity = torch.zeros(linear.out_features, linear.out_features, dtype=torch.float64)
        self._hook = linear.register_forward_hook(self._note_inputs)

    def _note_inputs(self, _: nn.Module, inputs: tuple[Tensor], output: Tensor) -> None:
        # Single precision would be lowered to bfloat16 where the network runs in that.
        rows = inputs[0].detach().flatten(0, 1).double()
        self._count += len(rows)
        self._sum += rows.sum(0)
        self._products += rows.T @ rows
        output.requires_grad_().register_hook(self._note_gradient)

    def _note_gradient(self, gradient: Tensor) -> None:
        rows = gradient.flatten(0, 1).float()
        # Or a few tokens would decide alone.
        lengths = rows.norm(dim=1, keepdim=True).clamp(min=1e-20)
        rows = rows * (lengths.quantile(0.9) / lengths).clamp(max=1)
        self._sensitivity += rows.T @ rows

    def whole(self) -> _Cut:
        self._hook.remove()
        mean = self._sum / self._count
        covariance = self._products / self._count - torch.outer(mean, mean)
        covariance += _DAMPING * covariance.diag().mean() * torch.eye(len(mean))
        return _Cut(torch.arange(len(mean)), self._linear.weight.detach().double(), covariance.inverse(), 0)

    def cut_further(self, cut: _Cut) -> _Cut:
        """Without the head or the neurons that are missed least. The last of them must stay."""
        places = torch.arange(len(cut.inputs))
        if self._is_after_heads:
            candidates = list(places.view(-1, HEAD_WIDTH))
        else:
            harms = (cut.weight * (self._sensitivity @ cut.weight)).sum(0) / cut.precision.diag()
            candidates = [harms.argsort()[:_NEURONS_AT_ONCE]]
        if len(candidates[0]) == len(places):
            return cut._replace(harm=torch.inf)
        return min((self._without(cut, dropped) for dropped in candidates), key=lambda each: each.harm)

    def _without(self, cut: _Cut, dropped: Tensor) -> _Cut:
        is_kept = torch.ones(len(cut.inputs), dtype=torch.bool).index_fill(0, dropped, False)
        unexplained = cut.precision[dropped][:, dropped].inverse()
        stand_ins = unexplained @ cut.precision[dropped][:, is_kept]
        lost = cut.weight[:, dropped]
        weight = cut.weight[:, is_kept] - lost @ stand_ins
        precision = cut.precision[is_kept][:, is_kept] - cut.precision[is_kept][:, dropped] @ stand_ins
        harm = ((lost @ unexplained) * (self._sensitivity @ lost)).sum()
        return _Cut(cut.inputs[is_kept], weight, precision, float(harm))

    def make_up_for(self, cut: _Cut) -> None:
        """Change the layer so that it needs only the cut's inputs."""
        weight = self._linear.weight.data
        change = -weight.double()
        change[:, cut.inputs] += cut.weight
        weight += change
        self._linear.bias.data -= change @ self._sum / self._count


def prune(transformer: Transformer, losses: Iterable[Tensor], *, kept_share: float) -> None:
    """Keep that share of the blocks' cost. The `losses` run the transformer while they are iterated."""
    blocks: Any = transformer.blocks
    layers = []
    for depth, block in enumerate(blocks):
        layers.append(_Layer(block.mix, is_after_heads=True, depth=depth))
        layers.append(_Layer(block.narrow, is_after_heads=False, depth=depth))
    for loss in losses:
        loss.backward()
    cuts = [layer.whole() for layer in layers]
    offers = [layer.cut_further(cut) for layer, cut in zip(layers, cuts)]
    cost = sum(block.narrow.in_features + block.mix.in_features // HEAD_WIDTH * _NEURONS_IN_A_HEAD for block in blocks)
    excess = (1 - kept_share) * cost
    while excess > 0:
        prices = [offer.harm * layer.favour / layer.cost_of_cut for layer, offer in zip(layers, offers)]
        index = prices.index(min(prices))
        cuts[index] = offers[index]
        offers[index] = layers[index].cut_further(cuts[index])
        excess -= layers[index].cost_of_cut
    for layer, cut in zip(layers, cuts):
        layer.make_up_for(cut)
    for block, attended, neurons in zip(blocks, cuts[::2], cuts[1::2]):
        block.keep(attended=attended.inputs, neurons=neurons.inputs)
