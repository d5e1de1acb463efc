from ..framework.algorithm import Group
from ..framework.extractor import Extractor


class ExtractPixels(Extractor):
    identifier = "extractpixels"
    title = "Per-pixel classification"
    summary = (
        "Gives each pixel the class of the samples that its bands fit best (maximum likelihood). "
        "Choose it as the baseline for the Markov method, with the same samples. "
        "It cannot tell a roof from a road of the same colour."
    )
    toolbox_group = Group.BASELINES
    keywords = "maximum likelihood,pixel,classifier,supervised,samples,baseline"
    page = "baselines"
