from typing import ClassVar

from ...core.methods import mbi, saliency, tbi
from ...core.methods.base import Analysis
from ..framework.styles import ramp
from .base import RasterStageAlgorithm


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
