"""The steps of learning: choosing the pixel size, practising, choosing the threshold, and the examination."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import Callable, TypeVar

import numpy as np

from ...feedback import Feedback
from ...pipeline.workers import Workers
from .blocks import Block, count_buildings, fullest
from .decoder import Decoder
from .fitting import fit
from .labels import Map
from .lessons import make_lesson
from .report import Sketch
from .scoring import Score, buildings_in, judged_ground, pool, score_block
from .views import View, Viewer

Item = TypeVar("Item")
Result = TypeVar("Result")

_THRESHOLDS = (0.5, 0.4, 0.6)
_CHOOSING_BLOCKS = 24
# What is chosen on a sample must beat the usual choice by this much, or it is chance.
# A finer pixel also loses large roofs elsewhere in the image, which a sample of houses does not show.
_THRESHOLD_MARGIN, _PIXEL_SIZE_MARGIN = 0.015, 0.1
_TEMPERED_SHARE = 0.75
# Tempering always loses a little on what was learned by heart. It is clearly too costly beyond both of these.
_MAX_TEMPERING_IOU_LOSS, _MAX_TEMPERING_SHARE_OF_GAIN = 0.03, 0.35
# A decoder is too sure of what it has learned, and a little short of roofs that it has not seen.
_SOFTENING_GAIN, _SOFTENING_OFFSET = 0.7, 0.2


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


def best_of(scores: Mapping[Item, Score], margin: float) -> Item:
    """The key with the best score, if that beats the first key's by more than `margin`; else the first.

    >>> scores = {0.5: Score(60, 100), 0.4: Score(62, 100)}
    >>> best_of(scores, 0.01), best_of(scores, 0.03)
    (0.4, 0.5)
    """
    usual, first = next(iter(scores.items()))
    gains = {key: score.gain_over(first, first.matched + first.missed) for key, score in scores.items()}
    best = max(gains, key=gains.__getitem__)
    return best if gains[best] > margin else usual


@dataclass(eq=False)
class Course:
    """A map and its blocks, and the threads that work on them. Only `examine` and `sketch` use those kept back."""

    mapped: Map
    blocks: Sequence[Block]
    budget: Budget
    workers: Workers
    _views: dict[tuple[Viewer, Block], View] = field(default_factory=dict, init=False)

    @property
    def taught(self) -> list[Block]:
        """The blocks that are learned from."""
        return [block for block in self.blocks if not block.is_kept_back]

    @property
    def kept_back(self) -> list[Block]:
        """The others."""
        return [block for block in self.blocks if block.is_kept_back]

    def plain_views(self, viewer: Viewer, blocks: Sequence[Block], feedback: Feedback) -> list[View]:
        """The blocks as they are. Each passes through the encoder once."""
        new = [block for block in blocks if (viewer, block) not in self._views]
        self._views.update({(viewer, view.block): view for view in self._each(viewer.view, new, feedback)})
        return [self._views[viewer, block] for block in blocks]

    def choose_pixel_size(self, viewers: Sequence[Viewer], feedback: Feedback) -> Viewer:
        """The viewer with which the network already does clearly best, or else the first."""
        blocks, scores = fullest(self.taught)[: self.budget.trial_blocks], {}
        for number, viewer in enumerate(viewers):
            part = feedback.part(number / len(viewers), (number + 1) / len(viewers))
            scores[viewer] = pool(self._scores(Candidate(viewer, viewer.model.threshold), blocks, part)[0])
        return best_of(scores, _PIXEL_SIZE_MARGIN)

    def practise(self, viewers: Sequence[Viewer], feedback: Feedback) -> Decoder:
        """Learn from the blocks as they are, and turned and recoloured. A second viewer shows them at another size."""
        ranked, kept_back = fullest(self.taught), [block.key for block in self.kept_back]
        turns = range(self.budget.turned_views(len(ranked)))
        variants = [(ranked[index % len(ranked)], 1 + index // len(ranked)) for index in turns]
        views = self.plain_views(viewers[0], self.taught, feedback.part(0, 0.05))
        for other in viewers[1:]:
            views += self.plain_views(other, ranked[: self.budget.resized_blocks], feedback.part(0.05, 0.15))
        views += self._each(
            lambda variant: viewers[(variant[1] - 1) % len(viewers)].view(*variant), variants, feedback.part(0.15, 0.4)
        )
        lessons = []
        for view in views:
            feedback.check_cancelled()
            lessons.append(make_lesson(view, self.mapped.lay_on(view), kept_back, viewers[0].cache))
        each = partial(self.workers.map, feedback=feedback, wait_on_stop=True)
        buildings = count_buildings(ranked)
        start, steps = viewers[0].model.decoder, self.budget.steps(buildings)
        return fit(start, lessons, steps, buildings, each, feedback.part(0.42, 1))

    def temper(self, viewer: Viewer, decoder: Decoder, feedback: Feedback) -> Decoder:
        """Go part of the way back to the start, which undoes more of the map's mistakes than of what it rightly taught.

        Not where that clearly costs accuracy, as with roofs that the network did not see at all.
        Either way the answer is softened, so that false shapes fail the test of sureness.
        """
        tempered = viewer.model.decoder.towards(decoder, _TEMPERED_SHARE)
        blocks = fullest(self.taught)[:_CHOOSING_BLOCKS]

        def iou_of(each: Decoder | None, third: int) -> float:
            part = feedback.part(third / 3, (third + 1) / 3)
            return pool(self._scores(Candidate(viewer, _THRESHOLDS[0], each), blocks, part)[0]).iou

        whole_iou = iou_of(decoder, 0)
        loss = whole_iou - iou_of(tempered, 1)
        is_costly = loss > _MAX_TEMPERING_IOU_LOSS and loss > _MAX_TEMPERING_SHARE_OF_GAIN * (
            whole_iou - iou_of(None, 2)
        )
        chosen = decoder if is_costly else tempered
        return chosen.with_building_logit(_SOFTENING_GAIN, _SOFTENING_OFFSET)

    def choose_threshold(self, viewer: Viewer, decoder: Decoder, feedback: Feedback) -> float:
        """The threshold at which `decoder` does best on what it learned from."""
        blocks = fullest(self.taught)[:_CHOOSING_BLOCKS]
        scores = self._scores(Candidate(viewer, _THRESHOLDS[0], decoder), blocks, feedback, _THRESHOLDS)
        return best_of(dict(zip(_THRESHOLDS, map(pool, scores))), _THRESHOLD_MARGIN)

    def examine(self, candidate: Candidate, feedback: Feedback) -> list[Score]:
        """The score of each block that was kept back."""
        return self._scores(candidate, self.kept_back, feedback)[0]

    def sketch(self, candidate: Candidate, block: Block) -> Sketch:
        """A block that was examined, for the report."""
        viewer, lattice = candidate.viewer, self.mapped.lattice
        view = self._views[viewer, block]
        labels, found = self.mapped.lay_on(view), buildings_in(view, candidate.answer(view), candidate.threshold)
        inner = (..., *view.grid.window(lattice.grid.box(lattice.window(block.key))).slices_in(view.grid.bounds))
        return Sketch(viewer.read(viewer.window(block))[0][inner], found[inner], labels.ids[inner], labels.known[inner])

    def _scores(
        self, candidate: Candidate, blocks: Sequence[Block], feedback: Feedback, thresholds: Sequence[float] = ()
    ) -> list[list[Score]]:
        """Each block's score, at each of `thresholds` or else at the candidate's own."""
        scores: dict[float, list[Score]] = {threshold: [] for threshold in thresholds or [candidate.threshold]}
        views = self.plain_views(candidate.viewer, blocks, feedback.part(0, 0.5))
        for answer, view in zip(self._each(candidate.answer, views, feedback.part(0.5, 1)), views):
            labels = self.mapped.lay_on(view)
            for threshold, each in scores.items():
                found = buildings_in(view, answer, threshold)
                each.append(score_block(found, labels.ids, judged_ground(view, labels), view.pixel_m))
        return list(scores.values())

    def _each(self, work: Callable[[Item], Result], items: Sequence[Item], feedback: Feedback) -> Iterator[Result]:
        # Work under way is waited for, as it has files open in a folder that is about to be removed.
        with closing(self.workers.map(work, items, feedback, wait_on_stop=True)) as results:
            for done, result in enumerate(results, 1):
                yield result
                feedback.progress(done / len(items))
