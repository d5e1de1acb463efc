"""The numbers that every comparison gives, as outputs and in words."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping

from ...runtime.translation import tr
from ..declaration import Figure
from .tags import LABELS, Change

COUNT_FIGURES = [Figure(f"{change.name}_COUNT", f"Buildings: {label}") for change, label in LABELS.items()]


def name_figures(counts: Counter[Change], shift_m: tuple[float, float]) -> dict[str, float]:
    """The counts, and the shift east and north, by the names of the outputs."""
    named = {f"{change.name}_COUNT": counts[change] for change in Change}
    return {**named, "SHIFT_EAST": shift_m[0], "SHIFT_NORTH": shift_m[1]}


def describe_counts(figures: Mapping[str, float]) -> str:
    """
    >>> describe_counts(name_figures(Counter(dict(zip(Change, [1200, 3, 2, 9]))), (0, 0)))
    'New: 1,200, Gone: 3, Changed: 2, Unchanged: 9, Not judged: 0'
    """
    return ", ".join(f"{tr(label)}: {figures[f'{change.name}_COUNT']:,}" for change, label in LABELS.items())
