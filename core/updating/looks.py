"""The colour and the name of each kind of change, on the map and in the report."""

from ..changes.rules import Change
from ..runtime.translation import translatable

LOOKS = {
    Change.NEW: ("#00c8ff", translatable("New")),
    Change.GONE: ("#ff5a1f", translatable("Gone")),
    Change.CHANGED: ("#f0e442", translatable("Changed")),
    Change.UNCHANGED: ("#d0d0d0", translatable("Unchanged")),
    Change.OUTSIDE: ("#b57edc", translatable("Not judged")),
}
