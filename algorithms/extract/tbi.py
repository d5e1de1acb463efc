from ..framework.algorithm import Group
from ..framework.extractor import Extractor


class ExtractTbi(Extractor):
    identifier = "extracttbi"
    title = "TBI (Transformed Building Index)"
    summary = (
        "Thresholds a spectral index of eight-band WorldView imagery. "
        "Choose it for such imagery where roofs are the brightest surfaces. On other imagery the nearest bands "
        "stand in, and the index is only an approximation."
    )
    toolbox_group = Group.PAPERS
    keywords = "tbi,worldview,wv-bi,bsi,spectral index,valley emphasis"
    page = "tbi"
