"""What a layer of changes says of each building, how that looks on the map, and how it is counted."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from enum import Enum

from ...runtime.translation import tr, translatable
from ..declaration import Figure


class Change(Enum):
    """The values of the field `change`."""

    NEW = "new"
    GONE = "gone"
    CHANGED = "changed"
    UNCHANGED = "unchanged"
    OUTSIDE = "outside"


class Reason(Enum):
    """The values of the field `reason`: why a building is not judged."""

    NO_DATA = "no data"
    TREES = "trees"
    SHADOW = "shadow"
    CLOUD = "cloud"
    UNCLEAR = "unclear"
    SIZE = "size"
    PART = "part"
    UNDERGROUND = "underground"
    NO_BUILDING = "no building"


ACCEPTED = "accepted"
"""The value of the field `review` that has a change made."""
REJECTED = "rejected"
APPLIED = "applied"

COLOURS = {
    Change.NEW: "#00c8ff",
    Change.GONE: "#ff5a1f",
    Change.CHANGED: "#f0e442",
    Change.UNCHANGED: "#d0d0d0",
    Change.OUTSIDE: "#b57edc",
}

LABELS = {
    Change.NEW: translatable("New"),
    Change.GONE: translatable("Gone"),
    Change.CHANGED: translatable("Changed"),
    Change.UNCHANGED: translatable("Unchanged"),
    Change.OUTSIDE: translatable("Not judged"),
}

REASON_LABELS = {
    Reason.NO_DATA: translatable("Beyond the image, or in its no data"),
    Reason.TREES: translatable("Under trees"),
    Reason.SHADOW: translatable("In shadow"),
    Reason.CLOUD: translatable("Under cloud, smoke, haze or snow, or in a blank patch"),
    Reason.UNCLEAR: translatable("Neither a roof nor open ground is seen"),
    Reason.SIZE: translatable("Too small or too large for the image"),
    Reason.PART: translatable("A part or a copy of another building"),
    Reason.UNDERGROUND: translatable("Under ground"),
    Reason.NO_BUILDING: translatable("No building, by its attributes"),
}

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
