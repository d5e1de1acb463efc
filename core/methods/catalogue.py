"""Every extractor, by its algorithm id. Saved models hold positions in this list: only append."""

from __future__ import annotations

from ..errors import InputError
from ..runtime.translation import tr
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
METHODS = {identifier.removeprefix("extract"): kind for identifier, kind in EXTRACTORS.items()}
DEFAULT_METHOD = "buildings"


def method_named(name: str) -> type[Method]:
    """By its algorithm id, with or without the prefix: mbi, extractmbi or rooftrace:extractmbi."""
    short = str(name).lower().removeprefix("rooftrace:").removeprefix("extract")
    if short not in METHODS:
        raise InputError(
            tr("There is no method {name!r}. Choose one of: {methods}.", name=name, methods=", ".join(METHODS))
        )
    return METHODS[short]


def takes_samples(kind: type[Method]) -> bool:
    """Whether the method can learn from the user's labelled points."""
    return "samples" in kind.__dataclass_fields__
