from ..framework.algorithm import Group
from ..framework.extractor import Extractor


class ExtractMbi(Extractor):
    identifier = "extractmbi"
    title = "MBI (morphological building index)"
    summary = (
        "Finds compact things that are brighter than their surroundings and not green. "
        "Choose it as the usual training-free baseline to compare a method with. It misses dark roofs."
    )
    toolbox_group = Group.BASELINES
    keywords = "mbi,morphology,top-hat,baseline"
    page = "baselines"
