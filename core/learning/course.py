"""The steps of learning that follow the survey: choosing the pixel size, practising, and the examination."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Callable, TypeVar

import numpy as np

from ..feedback import Feedback
from ..pipeline.workers import Workers
from .blocks import Block
from .decoder import Decoder
from .fitting import fit
from .labels import Map
from .lessons import make_lesson
from .report import Sketch
from .scoring import Score, buildings_in, judged_ground, pool, score_block
from .views import View, Viewer

Item = TypeVar("Item")
Result = TypeVar("Result")

THRESHOLDS = (0.5, 0.4, 0.6)
# What is chosen on a sample must beat the usual choice by this much, or it is chance.
_THRESHOLD_MARGIN, _PIXEL_SIZE_MARGIN = 0.005, 0.03


def best_of(scores: Mapping[float, Score], margin: float) -> float:
    """The key with the best score, if that beats the first key's by more than `margin`; else the first.

    >>> scores = {0.5: Score(60, 100), 0.4: Score(62, 100)}
    >>> best_of(scores, 0.005), best_of(scores, 0.02)
    (0.4, 0.5)
    """
    usual, best = next(iter(scores)), max(scores, key=lambda key: scores[key].merit)
    return best if scores[best].merit > scores[usual].merit + margin else usual


@dataclass(frozen=True, eq=False)
class Course:
    """A surveyed map, and the threads that work on it."""

    mapped: Map
    workers: Workers

    def each(self, work: Callable[[Item], Result], items: Sequence[Item], feedback: Feedback) -> Iterator[Result]:
        """`work` on the threads, in order and with progress."""
        with closing(self.workers.map(work, items, feedback, wait_on_stop=True)) as results:
            for done, result in enumerate(results, 1):
                yield result
                feedback.progress(done / len(items))

    def scores(
        self, views: Sequence[View], decoder: Decoder | None, thresholds: Iterable[float], feedback: Feedback
    ) -> dict[float, list[Score]]:
        """For each threshold, each view's score by `decoder`, or by the network that learning starts from."""
        scores: dict[float, list[Score]] = {threshold: [] for threshold in thresholds}
        answers = self.each(partial(_answer, decoder=decoder), views, feedback)
        for answer, view in zip(answers, views):
            labels = self.mapped.lay_on(view)
            for threshold, each in scores.items():
                found = buildings_in(view, answer, threshold)
                each.append(score_block(found, labels.ids, judged_ground(view, labels), view.pixel_m))
        return scores

    def choose_pixel_size(self, trials: Mapping[float, Sequence[View]], threshold: float, feedback: Feedback) -> float:
        """Of the sizes at which the same blocks were viewed, that at which the network already does best."""
        scores = {
            size: pool(self.scores(views, None, [threshold], feedback)[threshold]) for size, views in trials.items()
        }
        return best_of(scores, _PIXEL_SIZE_MARGIN)

    def choose_threshold(self, views: Sequence[View], decoder: Decoder, feedback: Feedback) -> float:
        """The threshold at which `decoder` does best on `views`."""
        scores = self.scores(views, decoder, THRESHOLDS, feedback)
        return best_of({threshold: pool(each) for threshold, each in scores.items()}, _THRESHOLD_MARGIN)

    def practise(
        self, viewer: Viewer, views: Sequence[View], blocks: Sequence[Block], steps: int, feedback: Feedback
    ) -> Decoder:
        """Learn from `views`, apart from what they show of those `blocks` that are kept back."""
        kept_back, lessons = [block.key for block in blocks if block.is_kept_back], []
        for view in views:
            feedback.check_cancelled()
            lessons.append(make_lesson(view, self.mapped.lay_on(view), kept_back, viewer.cache))
        each = partial(self.workers.map, feedback=feedback, wait_on_stop=True)
        buildings = sum(block.buildings for block in blocks if not block.is_kept_back)
        return fit(viewer.model.decoder, lessons, steps, buildings, each, feedback)

    def sketch(self, viewer: Viewer, view: View, decoder: Decoder | None, threshold: float) -> Sketch:
        """The view's own block, for the report."""
        labels = self.mapped.lay_on(view)
        window = view.grid.window(self.mapped.lattice.grid.box(self.mapped.lattice.window(view.block.key)))
        inner = (..., *window.slices_in(view.grid.bounds))
        image, found = viewer.read(viewer.window(view.block))[0], buildings_in(view, _answer(view, decoder), threshold)
        return Sketch(image[inner], found[inner], labels.ids[inner], labels.known[inner])


def _answer(view: View, decoder: Decoder | None) -> np.ndarray:
    return view.first_answer() if decoder is None else view.answer(decoder)
