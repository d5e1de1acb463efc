from ...core.jobs.changes.find_changes_job import FIND_CHANGES
from ...core.jobs.changes.rules import Change
from ...core.reports.pictures import FALSE, MISSED
from ...core.runtime.translation import translatable
from ..framework.algorithm import Algorithm, Group
from ..framework.styles import categories

_LEGEND = {
    Change.NEW: ("#00c8ff", translatable("New"), 130),
    Change.GONE: (FALSE.colour, translatable("Gone"), 130),
    Change.CHANGED: (MISSED.colour, translatable("Changed"), 130),
    Change.UNCHANGED: ("#d0d0d0", translatable("Unchanged"), 20),
    Change.OUTSIDE: ("#707070", translatable("Outside the imaged area"), 0),
}


class FindChanges(Algorithm):
    identifier = "findchanges"
    title = "Find changes"
    summary = (
        "Tags each building new, gone, changed or unchanged by comparing extracted footprints with an existing map. "
        "Choose it to update a cadastre or OpenStreetMap.\n\n"
        "A constant shift between the two is estimated and allowed for, and one roof may cover several mapped "
        "buildings. Give the image too, so that buildings it does not show are not called gone."
    )
    toolbox_group = Group.ASSESS
    keywords = "change detection,update,cadastre,OpenStreetMap,OSM,new,demolished"
    page = "find-changes"
    declaration = FIND_CHANGES
    styles = {"OUTPUT": categories("change", {change.value: look for change, look in _LEGEND.items()})}
