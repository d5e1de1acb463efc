from ...core.jobs.regularize.job import REGULARIZE
from ..framework.algorithm import Algorithm, Group
from ..framework.styles import footprints


class Regularize(Algorithm):
    identifier = "regularize"
    title = "Regularize footprints"
    summary = (
        "Redraws polygons with straight walls and square corners, moving no outline farther than a tolerance. "
        "Choose it for outlines traced from pixels or drawn by eye.\n\n"
        "Common walls stay common, and neighbours do not come to overlap. Where no regular shape fits, the outline "
        "is only simplified and the field 'regularized' is false."
    )
    toolbox_group = Group.FOOTPRINTS
    keywords = "regularise,square,orthogonalize,simplify,generalize,right angle,circle"
    page = "regularize"
    declaration = REGULARIZE
    styles = {"OUTPUT": footprints}
