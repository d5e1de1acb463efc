from typing import ClassVar

from ..core.methods import mbi, tbi
from ..core.methods.base import Analysis
from . import styles
from .staged import RasterStageAlgorithm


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
    choice_help = "Each label says on which side the buildings are."
    choices: ClassVar[dict[str, type[Analysis]]] = {
        "TBI, Transformed Building Index (buildings low)": tbi.TbiIndex,
        "WV-BI, WorldView Building Index (buildings low)": tbi.WorldViewIndex,
        "BSI, Building Spectral Index (buildings high)": tbi.SpectralIndex,
        "MBI, morphological building index (buildings high)": mbi.MbiIndex,
    }
    output_label = "Building index"
    output_help = "Floating-point values on the image's grid."

    def style(self) -> styles.Style:
        return styles.ramp()
