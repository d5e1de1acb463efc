from ...core.jobs.changes.find_changes_job import FIND_CHANGES
from ..framework.algorithm import Algorithm, Group
from .styles import changes_style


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
    styles = {"OUTPUT": changes_style}
