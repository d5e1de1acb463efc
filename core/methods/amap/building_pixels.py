"""Building pixels from the differential attribute profiles of the candidate objects (section 4.2 of the paper)."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ...features.component_trees import Attributes, ComponentTree, max_tree, min_tree
from ...features.profiles import adaptive_scales, strongest_difference
from .settings import AmapSettings, PixelRule

_SUBINTERVALS, _FIXED_SUBINTERVALS = 50, 5
# The paper's ranges are in pixels, which we take to be of 0.5 m.
_PAPER_RANGES = ((125.0, 7000.0), (5.0, 50.0), (10.0, 70.0), (0.2, 0.5))
_SMALLEST_M2 = 16.0
_MIN_RESPONSE = 8


class Profile(NamedTuple):
    """A tree, its attributes, and how many grey levels each component adds to the profile."""

    tree: ComponentTree
    attributes: Attributes
    steps: np.ndarray


def attribute_ranges(settings: AmapSettings, pixel_m: float) -> np.ndarray:
    """The lowest and highest area, diagonal, deviation and inertia of a building, lengths in pixels: shaped (4, 2)."""
    ranges = np.array(_PAPER_RANGES)
    if settings.pixel_rule is PixelRule.ALL_ATTRIBUTES:
        # All must now fit at once, so each range has to admit small, plain and square roofs.
        ranges[0], ranges[1, 1] = (_SMALLEST_M2, settings.longest_m**2 / 2), settings.longest_m
        ranges[2:, 0] = 0
    return ranges / [[pixel_m**2], [pixel_m], [1], [1]]


def profiles(grey: np.ndarray, labels: np.ndarray, root_steps: np.ndarray) -> Iterable[Profile]:
    """The max-tree and the min-tree of uint8 `grey` within `labels`.

    A whole object has no parent to stand out from: its step is given by `root_steps`, one per label.
    """
    return (_profile(build(grey, labels), labels, root_steps) for build in (max_tree, min_tree))


def _profile(tree: ComponentTree, labels: np.ndarray, root_steps: np.ndarray) -> Profile:
    attributes, owner = tree.attributes(), np.zeros(len(tree.parent), np.int32)
    owner[tree.node] = labels
    steps, roots = tree.steps(), np.flatnonzero(tree.parent == len(tree.parent) - 1)
    steps[roots] = root_steps[owner[roots]]
    return Profile(tree, attributes, steps)


def choose_scales(samples: Sequence[Profile], ranges: np.ndarray, settings: AmapSettings) -> tuple[np.ndarray, ...]:
    """The rising thresholds of each attribute."""
    if not settings.adaptive:
        return tuple(np.linspace(low, high, _FIXED_SUBINTERVALS + 1) for low, high in ranges)
    literal = settings.pixel_rule is PixelRule.ANY_ATTRIBUTE
    # Specks outnumber roofs a thousand to one, and would set the scales of deviation and inertia.
    counted = [np.flatnonzero(each.attributes.area >= (1 if literal else ranges[0, 0])) for each in samples]
    scales = []
    for index, ends in enumerate(ranges):
        values = np.concatenate([each.attributes[index][nodes] for each, nodes in zip(samples, counted)])
        found = adaptive_scales(
            *np.histogram(values, np.linspace(ends[0], ends[1], _SUBINTERVALS + 1)), change=settings.change_index
        )
        scales.append(found if literal else np.union1d(found, ends))
    return tuple(scales)


def building_pixels(
    found: Iterable[Profile], scales: Sequence[np.ndarray], texture: np.ndarray, settings: AmapSettings
) -> np.ndarray:
    """The mask of pixels that respond in the differential profiles. `texture` is the local change in grey levels."""
    literal = settings.pixel_rule is PixelRule.ANY_ATTRIBUTE

    def responds(profile: Profile) -> np.ndarray:
        tree, attributes, steps = profile
        if not literal:
            fits = [(values >= each[0]) & (values < each[-1]) for values, each in zip(attributes, scales)]
            # Only those add to a profile, and they are few.
            tree, kept = tree.prune(np.logical_and.reduce(fits))
            attributes, steps = Attributes(*(values[kept] for values in attributes)), steps[kept]
        strongest = (strongest_difference(tree, values, each, steps) for values, each in zip(attributes, scales))
        response = reduce(np.maximum if literal else np.minimum, strongest)[tree.node]
        return response > (0 if literal else settings.contrast * texture + _MIN_RESPONSE)

    # Unlike a loop, `map` lets go of one tree before the next is built.
    return reduce(np.logical_or, map(responds, found))
