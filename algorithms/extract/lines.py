from ..framework.algorithm import Group
from ..framework.extractor import Extractor


class ExtractLines(Extractor):
    identifier = "extractlines"
    title = "Lines and rectangles (EDLines)"
    summary = (
        "Groups straight edges into rectangles and keeps those that look like roofs. "
        "Choose it for rectangular roofs of any colour in sharp imagery: it is fast, needs no training, and its "
        "outlines are the fitted edges. It misses round, intricate and tree-covered roofs."
    )
    toolbox_group = Group.PAPERS
    keywords = "edlines,lines,rectangles,perceptual grouping,edges"
    page = "lines"
