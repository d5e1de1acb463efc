"""The base of the algorithms that find buildings by a method."""

from __future__ import annotations

from typing import Any

from ...core.jobs.extract.job import declare_extraction
from ...core.methods.catalogue import EXTRACTORS
from .algorithm import Algorithm
from .styles import MASK, footprints, ramp


class Extractor(Algorithm):
    """A subclass has the id of a method in the catalogue, whose settings become its parameters."""

    styles = {"OUTPUT": footprints, "OUTPUT_MASK": MASK, "OUTPUT_PROBABILITY": ramp((0, 1))}

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        cls.declaration = declare_extraction(EXTRACTORS[cls.identifier])
