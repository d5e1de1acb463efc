"""What a layer of changes says of each building, and how that looks on the map and in a report."""

from __future__ import annotations

from enum import Enum

from ...runtime.translation import translatable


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
