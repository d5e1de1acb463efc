"""What a network studies at each step: crops with their labels, or a teacher's lessons."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn

from .crops import draw_batch
from .inheriting import least_squares
from .lessons import Excerpts, draw_excerpts
from .looks.copies import with_copies, with_margins
from .losses import disagreement, feature_mismatch, imitation, label_loss, mended
from .network import WINDOW_PX, RoofNet, Stages, doubled, quick_stages
from .scenes import Collection

_AGREEMENT_WEIGHT = 2.0
_LATE_SHARE = 0.35
_FRESH_SHARE = 0.45
# Beside a teacher, whose answers are steadier than labels that many people drew.
_TAUGHT_LABEL_WEIGHT = 0.5
_FEATURE_WEIGHTS = {"patches16": 3.0, "decoded8": 0.7}
_LESSONS_TO_TRANSLATE = 48


class _Batch(NamedTuple):
    count_of_crops: int
    side_px: int
    has_copies: bool = False


# Small crops give more variety for the time; whole windows are what the network meets in use.
# Copies halve the variety of a batch, so only late steps have them.
_EARLY_BATCHES = (_Batch(8, 160), _Batch(5, 208), _Batch(8, 160), _Batch(3, WINDOW_PX))
_LATE_BATCHES = (_Batch(4, WINDOW_PX), _Batch(6, 192), _Batch(4, WINDOW_PX), _Batch(3, 192, has_copies=True))


class Course(nn.Module):
    """Its own parameters, if it has any, learn beside the network's and are not kept."""

    def loss(self, network: RoofNet, step: int, steps: int) -> Tensor:
        """Depends on `step` alone, so that a run that is resumed sees what it would have seen."""
        torch.manual_seed(step)
        batches = _LATE_BATCHES if step > (1 - _LATE_SHARE) * steps else _EARLY_BATCHES
        return self._batch_loss(network, batches[step % len(batches)], np.random.default_rng(step))

    def _batch_loss(self, network: RoofNet, batch: _Batch, rng: Generator) -> Tensor:
        raise NotImplementedError


def _study(
    network: RoofNet, images: np.ndarray, targets: np.ndarray, batch: _Batch, rng: Generator
) -> tuple[Stages, Tensor, Tensor]:
    """What the network computes of the crops, its loss on their labels, and its disagreement with their copies."""
    crops = with_copies(images, targets, rng) if batch.has_copies else (images, targets)
    shown, truth, *origins = map(torch.from_numpy, crops)
    stages = quick_stages(network, shown)
    logits = doubled(stages.logits2)
    unsteadiness = _AGREEMENT_WEIGHT * disagreement(logits, truth, origins[0]) if origins else torch.zeros(())
    return Stages(*(stage[: len(images)] for stage in stages)), label_loss(logits, truth), unsteadiness


class LabelledCourse(Course):
    def __init__(self, collections: list[Collection]) -> None:
        super().__init__()
        self._collections = collections

    def _batch_loss(self, network: RoofNet, batch: _Batch, rng: Generator) -> Tensor:
        images, targets = draw_batch(self._collections, batch.count_of_crops, batch.side_px, rng)
        images, targets = with_margins(images, targets, rng)
        _, on_labels, unsteadiness = _study(network, images, targets, batch, rng)
        return on_labels + unsteadiness


class TaughtCourse(LabelledCourse):
    """The teacher's answers, its features through a linear translation (Romero et al. 2015), and the labels.

    Lessons are too few to show every kind of ground, so some batches are fresh crops with their labels alone.
    """

    def __init__(self, student: RoofNet, lessons: list[np.void], collections: list[Collection]) -> None:
        super().__init__(collections)
        self._lessons = lessons
        self._standards: dict[str, tuple[Tensor, Tensor]] = {}
        self.translations = nn.ModuleDict()
        excerpts = draw_excerpts(lessons, _LESSONS_TO_TRANSLATE, WINDOW_PX, np.random.default_rng(0))
        with torch.no_grad():
            own = [student.eval().stages(images) for images in torch.from_numpy(excerpts.images).split(4)]
        for name in _FEATURE_WEIGHTS:
            self._standards[name] = torch.std_mean(getattr(excerpts.taught, name), (0, 2, 3), keepdim=True)
            features = torch.cat([getattr(stages, name) for stages in own]).movedim(1, -1)
            self.translations[name] = least_squares(features, self._wanted(excerpts, name).movedim(1, -1))

    def _batch_loss(self, network: RoofNet, batch: _Batch, rng: Generator) -> Tensor:
        if rng.random() < _FRESH_SHARE:
            return super()._batch_loss(network, batch, rng)
        excerpts = draw_excerpts(self._lessons, batch.count_of_crops, batch.side_px, rng)
        targets = mended(torch.from_numpy(excerpts.targets), doubled(excerpts.taught.logits2))
        stages, on_labels, unsteadiness = _study(network, excerpts.images, targets.numpy(), batch, rng)
        on_answers = imitation(stages.logits2, excerpts.taught.logits2, excerpts.has_data)
        return _TAUGHT_LABEL_WEIGHT * on_labels + unsteadiness + on_answers + self._on_features(stages, excerpts)

    def _wanted(self, excerpts: Excerpts, name: str) -> Tensor:
        deviation, mean = self._standards[name]
        return (getattr(excerpts.taught, name) - mean) / deviation.clamp(min=0.05)

    def _on_features(self, stages: Stages, excerpts: Excerpts) -> Tensor:
        loss = torch.zeros(())
        for name, weight in _FEATURE_WEIGHTS.items():
            translated = self.translations[name](getattr(stages, name).float().movedim(1, -1)).movedim(-1, 1)
            loss = loss + weight * feature_mismatch(translated, self._wanted(excerpts, name), excerpts.has_data)
        return loss
