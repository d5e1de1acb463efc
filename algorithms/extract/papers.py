"""The published methods."""

from __future__ import annotations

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


class ExtractMarkov(Extractor):
    identifier = "extractmarkov"
    title = "Markov model (multiscale)"
    summary = (
        "Segments the image with a Markov model of its contourlet transform, and classes each object like the "
        "samples it most resembles. "
        "Choose it when you can mark some roofs and some other things in your own image. Without samples it learns "
        "from the clearest roofs that it finds. It runs on panchromatic imagery too, but does better in colour."
    )
    toolbox_group = Group.PAPERS
    keywords = "markov,contourlet,knn,nearest neighbour,supervised,samples,object-based"
    page = "markov"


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


class ExtractSaliency(Extractor):
    identifier = "extractsaliency"
    title = "Saliency and shadows"
    summary = (
        "Segments the image, and keeps salient objects that lie in a built-up area and cast a shadow. "
        "Choose it for sunlit colour imagery of detached buildings, when the result must owe nothing to training data."
        "\n\n"
        "The log gives the sun's azimuth as estimated from the image. If you know it, enter it."
    )
    toolbox_group = Group.PAPERS
    keywords = "saliency,visual attention,object-based,obia,shadow,basi"
    page = "saliency"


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
