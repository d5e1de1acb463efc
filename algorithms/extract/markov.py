from ..framework.algorithm import Group
from ..framework.extractor import Extractor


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
