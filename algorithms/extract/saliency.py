from ..framework.algorithm import Group
from ..framework.extractor import Extractor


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
