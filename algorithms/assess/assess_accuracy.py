from ...core.jobs.assessment.job import ASSESS
from ...core.reports.pictures import FALSE, MISSED, TRUE
from ...core.runtime.translation import translatable
from ..framework.algorithm import Algorithm, Group
from ..framework.styles import categories, classes

_ERRORS = classes({each.value: (each.colour, each.label) for each in (TRUE, FALSE, MISSED)}, opacity=0.7)
_TAGS = categories(
    "status",
    {
        "matched": (TRUE.colour, translatable("Matched"), 45),
        "false": (FALSE.colour, FALSE.label, 90),
        "missed": (MISSED.colour, MISSED.label, 90),
    },
)


class AssessAccuracy(Algorithm):
    identifier = "assessaccuracy"
    title = "Assess accuracy"
    summary = (
        "Scores buildings against a reference, by pixel, by building and by outline. "
        "Choose it to learn how good a result is and where it goes wrong.\n\n"
        "Each layer may be polygons or a raster, in any CRS. If the two cover different ground, give the ground "
        "that both were mapped on as the area of interest. Ratios are fractions, and null where they are undefined."
    )
    toolbox_group = Group.ASSESS
    keywords = "accuracy,validate,evaluate,confusion matrix,kappa,precision,recall,IoU,F1,PoLiS"
    page = "accuracy"
    declaration = ASSESS
    styles = {"OUTPUT": _TAGS, "OUTPUT_ERRORS": _ERRORS}
