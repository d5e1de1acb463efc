from ...core.jobs.outline_roofs.job import OUTLINE_ROOFS
from ..framework.algorithm import Algorithm, Group
from ..framework.styles import footprints


class OutlineRoofs(Algorithm):
    identifier = "outlineroofs"
    title = "Outline roofs from points or polygons"
    summary = (
        "Gives each point or polygon the regular outline of its roof, and keeps its attributes. "
        "Choose it to split terraces by their address points, or to redraw an old, rough map to the image.\n\n"
        "Neighbours share walls and never overlap. A prompt on open ground is kept without a geometry, "
        "and the field 'reason' says so."
    )
    toolbox_group = Group.FOOTPRINTS
    keywords = "prompt,click,address,point,box,split,terrace,redraw,segment"
    page = "editing/outline-roofs"
    declaration = OUTLINE_ROOFS
    styles = {"OUTPUT": footprints}
