"""The steps of learning: choosing the pixel size, fitting the decoder, choosing the threshold, and validating."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

import numpy as np

from ...feedback import Feedback, with_progress
from ...pipeline.workers import Workers
from .blocks import Block, count_buildings, fullest
from .decoder import Decoder
from .examples import make_example
from .fitting import fit
from .labels import PlacedMap
from .report import BlockPicture
from .scoring import Score, buildings_in, pool, score_block
from .views import View, Viewer

Item = TypeVar("Item")

# None is higher: that looks best on the roofs that were learned from, and loses those of other kinds.
_THRESHOLDS = (0.5, 0.4)
_CHOOSING_BLOCKS = 24
# What is chosen on a sample must beat the usual choice by this much, or it is chance.
# A finer pixel also loses large roofs elsewhere in the image, which a sample of houses does not show.
_THRESHOLD_MARGIN = 0.015
_PIXEL_SIZE_MARGIN = 0.1
_SHARE_OF_CHANGE_KEPT = 0.75
# Shrinking always loses a little on what was learned by heart. It is clearly too costly beyond both of these.
_MAX_SHRINKING_IOU_LOSS = 0.03
_MAX_SHRINKING_SHARE_OF_GAIN = 0.35
# A decoder is too sure of what it has learned, and a little short of roofs that it has not seen.
_SOFTENING_GAIN = 0.7
_SOFTENING_OFFSET = 0.2


@dataclass(frozen=True)
class Budget:
    """How much is done at a given effort. It bounds time and disk space, whatever the size of the image and the map."""

    effort: float

    @property
    def blocks(self) -> int:
        """The most blocks with buildings that are used."""
        return max(round(80 * self.effort), 4)

    @property
    def trial_blocks(self) -> int:
        """Those on which pixel sizes are tried."""
        return round(8 * min(self.effort, 3))

    @property
    def resized_blocks(self) -> int:
        """Those that are also learned from at a second pixel size."""
        return self.blocks // 2

    def turned_views(self, blocks: int) -> int:
        """For that many blocks to learn from."""
        return max(round(min(96, 6 * blocks) * self.effort), 1)

    def steps(self, buildings: int) -> int:
        """Few buildings get few steps, or they would be learned by heart."""
        return round(self.effort * float(np.interp(buildings, (15, 100, 500), (100, 380, 650))))


@dataclass(frozen=True)
class Candidate:
    """A network at a pixel size and a threshold. Without a `decoder`, it is the one that learning starts from."""

    viewer: Viewer
    threshold: float
    decoder: Decoder | None = None

    def answer(self, view: View) -> np.ndarray:
        """As `View.answer`."""
        return view.first_answer() if self.decoder is None else view.answer(self.decoder)


def best_of(scores: Mapping[Item, Score], *, margin: float) -> Item:
    """The key with the best score, if that beats the first key's by more than `margin`; else the first.

    >>> scores = {0.5: Score(60, 100), 0.4: Score(62, 100)}
    >>> best_of(scores, margin=0.01), best_of(scores, margin=0.03)
    (0.4, 0.5)
    """
    usual, first = next(iter(scores.items()))
    gains = {key: score.gain_over(first, first.matched + first.missed) for key, score in scores.items()}
    best = max(gains, key=gains.__getitem__)
    return best if gains[best] > margin else usual


@dataclass(eq=False)
class Trainer:
    """A map and its blocks, and the threads that work on them. Those kept back are only scored and pictured."""

    mapped: PlacedMap
    blocks: Sequence[Block]
    budget: Budget
    workers: Workers
    _views: dict[tuple[Viewer, Block], View] = field(default_factory=dict, init=False)

    @property
    def training_blocks(self) -> list[Block]:
        """The blocks that are learned from."""
        return [block for block in self.blocks if not block.is_kept_back]

    @property
    def kept_back(self) -> list[Block]:
        """The others."""
        return [block for block in self.blocks if block.is_kept_back]

    def plain_views(self, viewer: Viewer, blocks: Sequence[Block], feedback: Feedback) -> list[View]:
        """The blocks as they are. Each passes through the encoder once."""
        new = [block for block in blocks if (viewer, block) not in self._views]
        self._views.update(
            {(viewer, view.block): view for view in self.workers.map_with_progress(viewer.view, new, feedback)}
        )
        return [self._views[viewer, block] for block in blocks]

    def choose_pixel_size(self, viewers: Sequence[Viewer], feedback: Feedback) -> Viewer:
        """The viewer with which the network already does clearly best, or else the first."""
        blocks = fullest(self.training_blocks)[: self.budget.trial_blocks]
        candidates = [Candidate(viewer, viewer.model.threshold) for viewer in viewers]
        return best_of(dict(zip(viewers, self._pooled_scores(candidates, blocks, feedback))), margin=_PIXEL_SIZE_MARGIN)

    def fit_decoder(self, viewers: Sequence[Viewer], feedback: Feedback) -> Decoder:
        """Learn from the blocks as they are, and turned and recoloured. A second viewer shows them at another size."""
        ranked = fullest(self.training_blocks)
        kept_back = [block.key for block in self.kept_back]
        turns = range(self.budget.turned_views(len(ranked)))
        variants = [(ranked[index % len(ranked)], 1 + index // len(ranked)) for index in turns]
        views = self.plain_views(viewers[0], self.training_blocks, feedback.part(0, 0.05))
        for other in viewers[1:]:
            views += self.plain_views(other, ranked[: self.budget.resized_blocks], feedback.part(0.05, 0.15))
        views += self.workers.map_with_progress(
            lambda variant: viewers[(variant[1] - 1) % len(viewers)].view(*variant), variants, feedback.part(0.15, 0.4)
        )
        examples = [
            make_example(view, self.mapped.lay_on(view), kept_back, viewers[0].cache)
            for view in with_progress(views, feedback.part(0.4, 0.42))
        ]
        each = partial(self.workers.map, feedback=feedback, wait_on_stop=True)
        buildings = count_buildings(ranked)
        steps = self.budget.steps(buildings)
        start = viewers[0].model.decoder
        return fit(start, examples, feedback.part(0.42, 1), steps=steps, buildings=buildings, each=each)

    def shrink(self, viewer: Viewer, decoder: Decoder, feedback: Feedback) -> Decoder:
        """Go part of the way back to the start, which undoes more of the map's mistakes than of what it rightly taught.

        Not where that clearly costs accuracy, as with roofs that the network did not see at all.
        Either way the answer is softened, so that false shapes are dropped as doubtful.
        """
        shrunk = viewer.model.decoder.towards(decoder, _SHARE_OF_CHANGE_KEPT)
        blocks = fullest(self.training_blocks)[:_CHOOSING_BLOCKS]

        def iou_of(each: Decoder | None, third: int) -> float:
            part = feedback.part(third / 3, (third + 1) / 3)
            return pool(self.scores(Candidate(viewer, _THRESHOLDS[0], each), blocks, part)).iou

        whole_iou = iou_of(decoder, 0)
        loss = whole_iou - iou_of(shrunk, 1)
        chosen = shrunk
        if loss > _MAX_SHRINKING_IOU_LOSS:
            gain = whole_iou - iou_of(None, 2)
            chosen = decoder if loss > _MAX_SHRINKING_SHARE_OF_GAIN * gain else shrunk
        return chosen.with_building_logit(_SOFTENING_GAIN, _SOFTENING_OFFSET)

    def choose_threshold(self, viewer: Viewer, decoder: Decoder, feedback: Feedback) -> float:
        """The threshold at which `decoder` does best on what it learned from."""
        blocks = fullest(self.training_blocks)[:_CHOOSING_BLOCKS]
        candidates = [Candidate(viewer, threshold, decoder) for threshold in _THRESHOLDS]
        scores = self._pooled_scores(candidates, blocks, feedback)
        return best_of(dict(zip(_THRESHOLDS, scores)), margin=_THRESHOLD_MARGIN)

    def picture(self, candidate: Candidate, block: Block) -> BlockPicture:
        """A block that was kept back, for the report."""
        viewer = candidate.viewer
        lattice = self.mapped.lattice
        view = self._views[viewer, block]
        labels = self.mapped.lay_on(view)
        found = buildings_in(view, candidate.answer(view), candidate.threshold)
        inner = (..., *view.grid.window(lattice.grid.box(lattice.window(block.key))).slices_in(view.grid.bounds))
        return BlockPicture(
            viewer.read(viewer.window(block))[0][inner], found[inner], labels.ids[inner], labels.known[inner]
        )

    def scores(self, candidate: Candidate, blocks: Sequence[Block], feedback: Feedback) -> list[Score]:
        """Of each block, on the pixels that count for it."""
        scores = []
        views = self.plain_views(candidate.viewer, blocks, feedback.part(0, 0.5))
        for answer, view in zip(self.workers.map_with_progress(candidate.answer, views, feedback.part(0.5, 1)), views):
            labels = self.mapped.lay_on(view)
            found = buildings_in(view, answer, candidate.threshold)
            is_judged = labels.known & (labels.blocks == view.block.key)
            scores.append(score_block(found, labels.ids, is_judged, view.pixel_m))
        return scores

    def _pooled_scores(
        self, candidates: Sequence[Candidate], blocks: Sequence[Block], feedback: Feedback
    ) -> list[Score]:
        """Of each candidate, over all the blocks."""
        return [
            pool(self.scores(candidate, blocks, feedback.part(n / len(candidates), (n + 1) / len(candidates))))
            for n, candidate in enumerate(candidates)
        ]
