from typing import ClassVar

from ...core.methods import saliency
from ...core.methods.base import Analysis
from ...core.runtime.translation import translatable
from ..framework.styles import classes
from .base import RasterStageAlgorithm


class DetectShadows(RasterStageAlgorithm):
    identifier = "detectshadows"
    title = "Detect shadows"
    summary = (
        "Writes a mask of the shadows in an image. "
        "Choose it to leave shadows out of another analysis, or to see those that the saliency method relies on."
    )
    keywords = "shadow,shade,tsai,chung,mask"
    page = "shadows"
    choice_help = "The object method tells shadow from trees and wide water. The others judge by hue and brightness."
    choices: ClassVar[dict[str, type[Analysis]]] = {
        "Objects and a knowledge base": saliency.ObjectShadows,
        "Spectral ratio (Tsai)": saliency.TsaiShadows,
        "Successive thresholding (Chung)": saliency.ChungShadows,
    }
    output_label = "Shadows"
    output_help = "On the image's grid: 1 shadow, 0 lit, 255 no data."
    styles = {"OUTPUT": classes({1: ("#3050ff", translatable("Shadow"))})}
