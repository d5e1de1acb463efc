"""The base of the algorithms that find buildings by a method."""

from __future__ import annotations

from typing import Any, ClassVar

from ...core.jobs.extract.job import declare_extraction
from ...core.methods.base import Method
from .algorithm import Algorithm
from .styles import FOOTPRINTS, MASK, ramp


class Extractor(Algorithm):
    """A subclass names its `method_class`, whose settings become parameters."""

    method_class: ClassVar[type[Method]]
    styles = {"OUTPUT": FOOTPRINTS, "OUTPUT_MASK": MASK, "OUTPUT_PROBABILITY": ramp((0, 1))}

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        cls.declaration = declare_extraction(cls.method_class)

    @classmethod
    def analyses(cls) -> list[type[Method]]:
        return [cls.method_class]
