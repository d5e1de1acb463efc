from typing import ClassVar

from ...core.methods import lines, markov, saliency
from ...core.methods.base import Analysis
from ..framework.styles import picture
from .base import RasterStageAlgorithm


class EnhanceImage(RasterStageAlgorithm):
    identifier = "enhanceimage"
    title = "Enhance image"
    summary = (
        "Raises contrast, removes noise or evens out the light, as the published methods do before they start. "
        "Choose it to see that step, or to prepare an image for another tool. The extractors need no such preparation."
    )
    keywords = "histogram equalization,equalisation,bilateral,non-local means,denoise,dodging,sharpen,contourlet"
    page = "enhancement"
    choice_help = "Each of the advanced settings serves only the method that it names."
    choices: ClassVar[dict[str, type[Analysis]]] = {
        "Histogram equalisation": lines.Equalise,
        "Bilateral filter": lines.Bilateral,
        "Non-local means, then a joint bilateral filter": lines.NonLocalMeans,
        "Dodging (even out light and thin cloud)": saliency.Dodge,
        "Low-pass filter, then sharpening": markov.Sharpen,
        "Contourlet transform (low-pass image and 12 directional bands)": markov.ContourletBands,
    }
    output_label = "Enhanced image"
    output_help = "The image's bands, from 0 (black) to 1 (white), or its contourlet bands, on its own grid."
    styles = {"OUTPUT": picture}
