"""Every extractor, by its algorithm id. Saved models hold positions in this list: only append."""

from __future__ import annotations

from .base import Method
from .mbi import Mbi
from .tbi import Tbi
from .threshold import GreyThreshold

EXTRACTORS: dict[str, type[Method]] = {
    "extracttbi": Tbi,
    "extractthreshold": GreyThreshold,
    "extractmbi": Mbi,
}
