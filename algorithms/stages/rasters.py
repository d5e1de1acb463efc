"""The stages that write one raster."""

from __future__ import annotations

from typing import ClassVar

from ...core.methods import lines, markov, mbi, saliency, tbi
from ...core.methods.base import Analysis
from ...core.runtime.translation import translatable
from ..framework.styles import classes, picture, ramp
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


class BuildingIndex(RasterStageAlgorithm):
    identifier = "buildingindex"
    title = "Building index"
    summary = (
        "Writes a building index as a raster. "
        "Choose it to see what a method sees, or to threshold the index yourself and pass it to Mask to footprints."
    )
    keywords = "index,tbi,wv-bi,bsi,mbi,basi,saliency"
    page = "stages"
    choice_name = "INDEX"
    choice_label = "Index"
    choice_help = "Each label says what is high or low. The last six are those of the visual attention method."
    choices: ClassVar[dict[str, type[Analysis]]] = {
        "TBI, Transformed Building Index (buildings low)": tbi.TbiIndex,
        "WV-BI, WorldView Building Index (buildings low)": tbi.WorldViewIndex,
        "BSI, Building Spectral Index (buildings high)": tbi.SpectralIndex,
        "MBI, morphological building index (buildings high)": mbi.MbiIndex,
        "F1, building feature (buildings high)": saliency.BuildingFeature,
        "F2, vegetation feature (plants high)": saliency.VegetationFeature,
        "F3, shadow feature (shadows high)": saliency.ShadowFeature,
        "IF, spectral feature index (buildings high)": saliency.SpectralFeatureIndex,
        "BASI, built-up area saliency index (built-up land high)": saliency.BuiltUpIndex,
        "IF x BASI, building saliency index (buildings high)": saliency.SaliencyIndex,
    }
    output_label = "Building index"
    output_help = "Floating-point values on the image's grid."
    styles = {"OUTPUT": ramp()}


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
