"""The training loop, resumable from its checkpoint."""

from __future__ import annotations

import time
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn

from .copies import with_copies, with_margins
from .crops import draw_batch
from .losses import disagreement, imitation, label_loss
from .network import RoofNet
from .scenes import Collection

_RESNET_RATE, _DECODER_RATE, _TRANSFORMER_RATE = 6e-4, 1.5e-3, 1.3e-4
# Each block of the transformer learns this much more slowly than the next, and so keeps more of its pretraining.
_BLOCK_SLOWING = 0.8
_WARM_UP_STEPS = 150
_AVERAGED_STEPS, _AVERAGING_INTERVAL = 250, 5
_DECAY_SHARE = 0.6
_CHECKPOINT_STEPS = 100
_MAX_GRADIENT = 3.0
_AGREEMENT_WEIGHT = 2.0
# Copies halve the variety of a batch, so only the last steps have them.
_COPIES_SHARE = 0.35
# Count and side of the crops. Small ones give more variety for the time; large ones teach the context of real tiles.
_BATCHES = ((12, 128), (8, 160), (12, 128), (5, 208))
_BATCHES_WITH_COPIES = ((6, 128), (4, 176), (6, 128), (3, 240))


def _full_rate(name: str, depth: int) -> float:
    if name.startswith("transformer.blocks."):
        return _TRANSFORMER_RATE * _BLOCK_SLOWING ** (depth - 1 - int(name.split(".")[2]))
    return _RESNET_RATE if name.startswith("layer") else _DECODER_RATE


def _optimiser(network: RoofNet) -> torch.optim.Optimizer:
    depth = len({name.split(".")[2] for name in network.state_dict() if name.startswith("transformer.blocks.")})
    by_rate: dict[float, list[Tensor]] = {}
    for name, values in network.named_parameters():
        if values.requires_grad:
            by_rate.setdefault(_full_rate(name, depth), []).append(values)
    return torch.optim.AdamW([{"params": values, "full_rate": rate} for rate, values in by_rate.items()], fused=True)


def _forward(network: RoofNet, images: Tensor) -> Tensor:
    """In bfloat16 where the processor has it, which is about twice as fast."""
    with torch.autocast("cpu", torch.bfloat16, enabled=torch.cpu._is_avx512_bf16_supported()):
        return network(images.contiguous(memory_format=torch.channels_last)).float()


def _batch_loss(
    network: RoofNet, teacher: RoofNet | None, collections: list[Collection], step: int, *, has_copies: bool
) -> Tensor:
    rng = np.random.default_rng(step)
    torch.manual_seed(step)
    count, size = (_BATCHES_WITH_COPIES if has_copies else _BATCHES)[step % len(_BATCHES)]
    crops = with_margins(*draw_batch(collections, count, size, rng), rng)
    images, targets, *origins = map(torch.from_numpy, with_copies(*crops, rng) if has_copies else crops)
    logits = _forward(network, images)
    loss = label_loss(logits, targets)
    if has_copies:
        loss = loss + _AGREEMENT_WEIGHT * disagreement(logits, targets, origins[0])
    if teacher is not None:
        with torch.no_grad():
            taught = _forward(teacher, images[:count])
        loss = loss + imitation(logits[:count], taught)
    return loss


def train(
    network: RoofNet,
    collections: list[Collection],
    *,
    steps: int,
    pace: float,
    checkpoint: Path,
    teacher: RoofNet | None = None,
) -> RoofNet:
    """Return the running average of the weights after `steps` batches.

    `pace` scales the learning rates. A `teacher`'s answers are learned beside the labels.
    """
    network.to(memory_format=torch.channels_last).train()  # type: ignore[call-overload]
    # A short run warms up and averages over a tenth of itself, or it would end where it began.
    warm_up, memory = min(_WARM_UP_STEPS, steps / 10), min(_AVERAGED_STEPS, steps / 10)
    decay = max(0.0, 1 - _AVERAGING_INTERVAL / memory)
    average = AveragedModel(network, multi_avg_fn=get_ema_multi_avg_fn(decay), use_buffers=True)
    optimiser = _optimiser(network)
    parts: list[torch.nn.Module | torch.optim.Optimizer] = [network, average, optimiser]
    done = 0
    if checkpoint.exists():
        done, states = torch.load(checkpoint, weights_only=True)
        for part, state in zip(parts, states):
            part.load_state_dict(state)
    losses, started = [], time.monotonic()
    for step in range(done + 1, steps + 1):
        rate = min(1.0, step / warm_up, (steps - step + 1) / (_DECAY_SHARE * steps))
        for group in optimiser.param_groups:
            group["lr"] = group["full_rate"] * pace * rate
        loss = _batch_loss(network, teacher, collections, step, has_copies=step > (1 - _COPIES_SHARE) * steps)
        network.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), _MAX_GRADIENT, foreach=True)
        optimiser.step()
        if step % _AVERAGING_INTERVAL == 0 or step == steps:
            average.update_parameters(network)
        losses.append(loss.item())
        if step % _CHECKPOINT_STEPS == 0 or step == steps:
            unfinished = checkpoint.with_suffix(".part")
            torch.save((step, [part.state_dict() for part in parts]), unfinished)
            unfinished.replace(checkpoint)
            print(f"step {step} of {steps}: loss {np.mean(losses):.4f}, {time.monotonic() - started:.0f} s", flush=True)
            losses.clear()
    network.load_state_dict(average.module.state_dict())
    return network.eval()
