from ..framework.algorithm import Group
from ..framework.extractor import Extractor


class ExtractThreshold(Extractor):
    identifier = "extractthreshold"
    title = "Grey-level threshold"
    summary = (
        "Calls every bright (or dark) pixel a building. "
        "Choose it as the simplest baseline, or where roofs differ plainly from all else. It takes roads and sand too."
    )
    toolbox_group = Group.BASELINES
    keywords = "otsu,threshold,grey,gray,baseline"
    page = "baselines"
