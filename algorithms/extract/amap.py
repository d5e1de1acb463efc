from ..framework.algorithm import Group
from ..framework.extractor import Extractor


class ExtractAmap(Extractor):
    identifier = "extractamap"
    title = "AMAP-OBC (attribute profiles)"
    summary = (
        "Segments the image, and keeps the objects whose size, shape and contrast are those of a roof. "
        "Choose it for colour imagery of plain roofs with clear edges, bright or dark; it needs neither samples nor "
        "shadows. It also takes paved yards for roofs, and does badly on panchromatic imagery with trees."
    )
    toolbox_group = Group.PAPERS
    keywords = "amap,attribute profile,morphology,max-tree,wjseg,object-based"
    page = "amap"
