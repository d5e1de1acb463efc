"""The colour and the name of each kind of change, and the reasons for none, on the map and in the report."""

from ....runtime.translation import translatable
from ..rules import Change
from .rules import Reason

LOOKS = {
    Change.NEW: ("#00c8ff", translatable("New")),
    Change.GONE: ("#ff5a1f", translatable("Gone")),
    Change.CHANGED: ("#f0e442", translatable("Changed")),
    Change.UNCHANGED: ("#d0d0d0", translatable("Unchanged")),
    Change.OUTSIDE: ("#b57edc", translatable("Not judged")),
}

REASONS = {
    Reason.NO_DATA: translatable("Beyond the image, or in its no data"),
    Reason.TREES: translatable("Under trees"),
    Reason.SHADOW: translatable("In shadow"),
    Reason.CLOUD: translatable("Under cloud or snow"),
    Reason.UNCLEAR: translatable("Neither a roof nor open ground is seen"),
    Reason.SIZE: translatable("Too small or too large for the image"),
}
