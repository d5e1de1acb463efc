"""The decoder's training loop, resumable from its checkpoint."""

from __future__ import annotations

import time
from collections import deque
from pathlib import Path
from typing import cast

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from rooftrace.core.jobs.outline_roofs.decoder.inputs import COLOUR_COUNT

from ..network import RoofNet
from .episodes import Episode, Episodes, Example
from .network import PromptDecoder, encode

_BATCH_SIZE = 32
_RATE = 3e-3
_WEIGHT_DECAY = 0.05
_MOMENTUM = 0.95
_WARM_UP_STEPS = 40
_DECAY_SHARE = 0.55
_AVERAGED_STEPS = 150
_CHECKPOINT_STEPS = 100
_ENTROPY_WEIGHT = 3.0
_IS_ROOF_WEIGHT = 0.4
_MIN_MATRIX_ROWS = 16


class _Optimiser:
    """Muon (Jordan et al. 2024) for the kernels, and AdamW for the rest.

    PyTorch's own Muon multiplies in bfloat16, which many processors emulate, very slowly.
    """

    def __init__(self, decoder: PromptDecoder) -> None:
        self._kernels = [each for each in decoder.parameters() if each.ndim == 4 and len(each) >= _MIN_MATRIX_ROWS]
        self._momenta = [torch.zeros_like(kernel) for kernel in self._kernels]
        others = [each for each in decoder.parameters() if not any(each is kernel for kernel in self._kernels)]
        self._adam = torch.optim.AdamW(others, weight_decay=0, fused=True)

    @torch.no_grad()
    def step(self, rate: float) -> None:
        for kernel, momentum in zip(self._kernels, self._momenta):
            gradient = cast(Tensor, kernel.grad)
            momentum.lerp_(gradient, 1 - _MOMENTUM)
            change = _orthogonalised(gradient.lerp(momentum, _MOMENTUM).flatten(1))
            kernel.mul_(1 - rate * _WEIGHT_DECAY)
            # As large as a step of AdamW.
            kernel.sub_(change.view(kernel.shape), alpha=0.2 * rate * max(change.shape) ** 0.5)
        self._adam.param_groups[0]["lr"] = rate
        self._adam.step()


def _orthogonalised(matrix: Tensor) -> Tensor:
    """With its singular values brought near 1, by five steps of Newton and Schulz."""
    matrix = matrix / (matrix.norm() + 1e-7)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = 3.4445 * matrix + (2.0315 * gram @ gram - 4.775 * gram) @ matrix
    return matrix


def _forward(decoder: PromptDecoder, network: RoofNet, inputs: Tensor) -> tuple[Tensor, Tensor]:
    """In bfloat16 where the processor has it."""
    colours, hints = (
        part.contiguous(memory_format=torch.channels_last) for part in inputs.tensor_split([COLOUR_COUNT], dim=1)
    )
    with torch.autocast("cpu", torch.bfloat16, enabled=torch.cpu._is_avx512_bf16_supported()):
        with torch.no_grad():
            features = encode(network, colours)
        return decoder(*features, hints)


def _loss(logits: Tensor, roof_logits: Tensor, truth: Tensor, known: Tensor, is_roof: Tensor) -> Tensor:
    """Cross-entropy and soft IoU for each roof, and cross-entropy for whether there is one."""
    entropy = functional.binary_cross_entropy_with_logits(logits, truth, known)
    found = logits.sigmoid() * known
    common = (found * truth).sum((1, 2))
    iou = (common + 1) / ((found + truth * known).sum((1, 2)) - common + 1)
    presence = functional.binary_cross_entropy_with_logits(roof_logits, is_roof.float())
    return _ENTROPY_WEIGHT * entropy + (1 - iou).mean() + _IS_ROOF_WEIGHT * presence


def _learn(
    decoder: PromptDecoder, network: RoofNet, examples: list[Example], *, mirrored: bool
) -> tuple[float, Tensor]:
    """Set the gradients. Returns the loss, and the probabilities of each example's cells."""
    inputs, *targets = (torch.from_numpy(np.array(part)) for part in zip(*examples))
    logits, roof_logits = _forward(decoder, network, inputs.flip(2) if mirrored else inputs)
    logits = logits.flip(1) if mirrored else logits
    loss = _loss(logits, roof_logits, *targets)
    decoder.zero_grad()
    loss.backward()
    return loss.item(), logits.detach().sigmoid()


def _save_checkpoint(path: Path, step: int, decoder: PromptDecoder, average: dict[str, Tensor]) -> None:
    unfinished = path.with_suffix(".part")
    torch.save((step, decoder.state_dict(), average), unfinished)
    unfinished.replace(path)


def train(network: RoofNet, windows: list[np.void], *, steps: int, checkpoint: Path) -> PromptDecoder:
    """Return the running average of the decoder's weights after `steps` batches. The `network` stays as it is."""
    torch.manual_seed(0)
    decoder = PromptDecoder().to(memory_format=torch.channels_last)  # type: ignore[call-overload]
    network.to(memory_format=torch.channels_last).eval()  # type: ignore[call-overload]
    learned = {name: values for name, values in decoder.state_dict().items() if values.is_floating_point()}
    average = {name: values.clone() for name, values in learned.items()}
    done = 0
    if checkpoint.exists():
        done, state, average = torch.load(checkpoint, weights_only=True)
        decoder.load_state_dict(state)
    optimiser = _Optimiser(decoder)
    episodes = Episodes(windows, np.random.default_rng(done))
    going_on: deque[Episode] = deque()
    losses = []
    started = time.process_time()
    for step in range(done + 1, steps + 1):
        batch = [going_on.popleft() if going_on else episodes.draw() for _ in range(_BATCH_SIZE)]
        loss, probabilities = _learn(decoder, network, [each.example() for each in batch], mirrored=step % 2 == 1)
        optimiser.step(_RATE * min(1, (step - done) / _WARM_UP_STEPS, (steps - step + 1) / (_DECAY_SHARE * steps)))
        going_on.extend(episode for episode, answer in zip(batch, probabilities.numpy()) if episode.advance(answer))
        for name, values in learned.items():
            average[name].lerp_(values, 1 / min(_AVERAGED_STEPS, 1 + step / 10))
        losses.append(loss)
        if step % _CHECKPOINT_STEPS == 0 or step == steps:
            _save_checkpoint(checkpoint, step, decoder, average)
            seconds = time.process_time() - started
            print(f"step {step} of {steps}: loss {np.mean(losses):.4f}, {seconds:.0f} CPU s", flush=True)
            losses.clear()
    decoder.load_state_dict(average, strict=False)
    return decoder.eval()
