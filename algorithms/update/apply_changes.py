from ...core.jobs.changes.apply_changes_job import APPLY_CHANGES
from ..framework.algorithm import Algorithm, Group
from .styles import edited_map_style


class ApplyChanges(Algorithm):
    identifier = "applychanges"
    title = "Apply reviewed changes"
    summary = (
        "Makes the changes that you have accepted, and no others, in a copy of your map. "
        "Choose it after Update a map or Find changes, once you have reviewed their result.\n\n"
        "Your own edits of a proposed outline are kept. All other features keep their geometry, attributes and ids. "
        "Another map than the one compared is refused, and so is a change to a feature that has been edited since."
    )
    toolbox_group = Group.ASSESS
    keywords = "change detection,update,cadastre,review,accept,merge"
    page = "changes/applying"
    declaration = APPLY_CHANGES
    styles = {"OUTPUT": edited_map_style, "OUTPUT_REMOVED": edited_map_style}
