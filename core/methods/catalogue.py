"""Every extractor, by its algorithm id. Saved models hold positions in this list: only append."""

from __future__ import annotations

from .amap import Amap
from .base import Method
from .lines import Lines
from .markov import Markov
from .mbi import Mbi
from .network import Network
from .pixels import Pixels
from .saliency import Saliency
from .tbi import Tbi
from .threshold import GreyThreshold

EXTRACTORS: dict[str, type[Method]] = {
    "extractbuildings": Network,
    "extracttbi": Tbi,
    "extractthreshold": GreyThreshold,
    "extractmbi": Mbi,
    "extractmarkov": Markov,
    "extractpixels": Pixels,
    "extractsaliency": Saliency,
    "extractlines": Lines,
    "extractamap": Amap,
}
