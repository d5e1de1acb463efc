"""The training loop, resumable from its checkpoint."""

from __future__ import annotations

import time
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from .courses import Course
from .network import RoofNet

_RESNET_RATE = 6e-4
_DECODER_RATE = 1.5e-3
_SQUEEZE_RATE = 4e-4
# In a long run at twice this, the blocks that learn overwrite their pretraining, and their tokens grow twentyfold.
_TRANSFORMER_RATE = 1e-4
# The half of an adapter that starts at zero has further to go (Hayou, Ghosh & Yu 2024).
_ADAPTER_RATES = {"down": 2.5e-4, "up": 8e-4}
# Each block of the transformer learns this much more slowly than the next, and so keeps more of its pretraining.
_BLOCK_SLOWING = 0.85
_WARM_UP_STEPS = 150
_AVERAGED_STEPS = 250
_DECAY_SHARE = 0.6
_CHECKPOINT_STEPS = 100
_MAX_GRADIENT = 3.0


def _full_rate(name: str, depth: int) -> float:
    if adapter_rate := _ADAPTER_RATES.get(name.split(".")[-2]):
        return adapter_rate
    if name == "squeeze.weight":
        return _SQUEEZE_RATE
    if name.startswith("transformer.blocks."):
        return _TRANSFORMER_RATE * _BLOCK_SLOWING ** (depth - 1 - int(name.split(".")[2]))
    return _RESNET_RATE if name.startswith("layer") else _DECODER_RATE


def _optimiser(network: RoofNet, course: Course) -> torch.optim.Optimizer:
    depth = len({name.split(".")[2] for name in network.state_dict() if name.startswith("transformer.blocks.")})
    by_rate: dict[float, list[Tensor]] = {_DECODER_RATE: list(course.parameters())}
    for name, values in network.named_parameters():
        if values.requires_grad:
            by_rate.setdefault(_full_rate(name, depth), []).append(values)
    return torch.optim.AdamW([{"params": values, "full_rate": rate} for rate, values in by_rate.items()], fused=True)


def _learned_state(network: RoofNet) -> dict[str, Tensor]:
    """The tensors that training changes, not copied."""
    learning = {name for name, values in network.named_parameters() if values.requires_grad}
    return {name: values for name, values in network.state_dict().items() if name in learning or ".running_" in name}


def _save_checkpoint(path: Path, step: int, average: dict[str, Tensor]) -> None:
    """Only the running average, in half precision, so that the file stays small. The optimiser warms up again."""
    unfinished = path.with_suffix(".part")
    torch.save(
        (step, {name: values.half() if values.ndim > 1 else values for name, values in average.items()}), unfinished
    )
    unfinished.replace(path)


def train(network: RoofNet, course: Course, *, steps: int, pace: float, checkpoint: Path, done: int = 0) -> RoofNet:
    """Return the running average of the weights after `steps` batches, of which the network has had `done`.

    `pace` scales the learning rates.
    """
    network.to(memory_format=torch.channels_last).train()  # type: ignore[call-overload]
    # A short run warms up and averages over a tenth of itself, or it would end where it began.
    warm_up = min(_WARM_UP_STEPS, steps / 10)
    averaged_steps = max(1, min(_AVERAGED_STEPS, steps / 10))
    if checkpoint.exists():
        done, state = torch.load(checkpoint, weights_only=True)
        network.load_state_dict(state, strict=False)
    learned = _learned_state(network)
    average = {name: values.clone() for name, values in learned.items()}
    optimiser = _optimiser(network, course)
    losses = []
    started = time.monotonic()
    for step in range(done + 1, steps + 1):
        rate = min(1.0, (step - done) / warm_up, (steps - step + 1) / (_DECAY_SHARE * steps))
        for group in optimiser.param_groups:
            group["lr"] = group["full_rate"] * pace * rate
        loss = course.loss(network, step, steps)
        optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), _MAX_GRADIENT, foreach=True)
        optimiser.step()
        for name, values in learned.items():
            average[name].lerp_(values, 1 / min(averaged_steps, 1 + step / 5))
        losses.append(loss.item())
        if step % _CHECKPOINT_STEPS == 0 or step == steps:
            _save_checkpoint(checkpoint, step, average)
            print(f"step {step} of {steps}: loss {np.mean(losses):.4f}, {time.monotonic() - started:.0f} s", flush=True)
            losses.clear()
    network.load_state_dict(average, strict=False)
    return network.eval()
