"""The settings of the method and its stages. The steps import them, so they import no step."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Any, ClassVar

from ...settings.fields import setting
from ...settings.variants import Paper
from ..base import Method
from ..checking import ShapeCheck

MIN_DIAGONAL_M = 10.0


class PixelRule(Enum):
    """Which responses of the profiles make a building pixel."""

    ALL_ATTRIBUTES = "All four attributes fit, with contrast"
    ANY_ATTRIBUTE = "Any attribute is in the paper's range (as in the paper)"


class Identification(Enum):
    """How the objects that are only partly building pixels are decided."""

    MEAN_DISTANCE = "By mean Jeffries-Matusita distance"
    SUMMED_DISTANCE = "By summed Jeffries-Matusita distance (as in the paper)"
    MAJORITY = "Keep objects that are mostly building pixels"
    NONE = "Keep every object with a building pixel"


@dataclass(frozen=True)
class Segmenting(Method):
    packages: ClassVar[tuple[str, ...]] = ("cv2", "numba")

    merge_threshold: float = setting(
        0.08,
        "WJSEG_MERGING",
        "WJSEG merging threshold",
        "Neighbours that differ by less become one object; a strong edge of the scene is 0.2. 0 merges nothing.",
        minimum=0,
        maximum=1,
    )
    scales: int = setting(
        3,
        "WJSEG_SCALES",
        "WJSEG wavelet scales",
        "Each is half as fine as the one before, and constrains it. 1 uses the working pixels only.",
        minimum=1,
        maximum=5,
    )
    grows_to_the_end: bool = setting(
        False,
        "WJSEG_FULL_GROWTH",
        "WJSEG: grow the regions to their end",
        "As published. Otherwise growing stops after three sweeps over the image, which reach nearly every pixel.",
    )


@dataclass(frozen=True)
class AmapSettings(Segmenting, ShapeCheck, Paper):
    """Of the whole method."""

    published: ClassVar[Mapping[str, Any]] = {
        "grows_to_the_end": True,
        "ndvi": False,
        "pixel_rule": PixelRule.ANY_ATTRIBUTE,
        "identification": Identification.SUMMED_DISTANCE,
        "join_faces": False,
        "longest_m": 120,
        "least_rectangle": True,
        "check_shapes": False,
    }

    contrast: float = setting(
        3.0,
        "CONTRAST",
        "Least contrast of a roof",
        "How many times a roof must stand out more than its own texture. Lower finds more roofs, and more ground.",
        minimum=0,
        maximum=20,
        advanced=False,
    )
    longest_m: float = setting(
        100.0,
        "LONGEST_DIAGONAL",
        "Diagonal of the largest roof (m)",
        "Larger objects are taken for ground. Raise it for warehouses; tiles overlap by as much, which takes time.",
        minimum=MIN_DIAGONAL_M,
        maximum=300,
        advanced=False,
    )
    screening: bool = setting(
        True, "SCREENING", "Screen the objects", "Drops shadow, vegetation, tiny objects and narrow ones."
    )
    ndvi: bool = setting(
        True,
        "USE_NDVI",
        "Screen vegetation by NDVI",
        "Where there is a near-infrared band. The paper always uses an index of red, green and blue.",
    )
    least_rectangle: bool = setting(
        False,
        "LEAST_RECTANGLE",
        "Judge narrowness by the least bounding rectangle",
        "As in the paper. Otherwise by the rectangle with the object's moments, which one stray pixel does not change.",
    )
    constrained: bool = setting(
        True,
        "CONSTRAINED",
        "Keep components within objects",
        "The paper's object boundary constraint. Without it, the profiles are those of the whole image.",
    )
    adaptive: bool = setting(
        True,
        "ADAPTIVE_SCALES",
        "Choose the scales from the image",
        "Without it, each attribute's range is cut into five equal parts.",
    )
    change_index: float = setting(
        0.4,
        "CHANGE_INDEX",
        "Change index",
        "How abruptly the number of components must change along an attribute to place a scale there.",
        minimum=0,
        maximum=1,
    )
    pixel_rule: PixelRule = setting(
        PixelRule.ALL_ATTRIBUTES,
        "PIXEL_RULE",
        "Building pixels",
        "The paper's rule takes its profiles of plain grey levels, and nearly every pixel passes it.",
    )
    identification: Identification = setting(
        Identification.MEAN_DISTANCE,
        "IDENTIFICATION",
        "Indefinite objects",
        "How objects that are only partly building pixels are decided.",
    )
    join_faces: bool = setting(
        True,
        "JOIN_FACES",
        "Join the faces of a roof",
        "Merges touching buildings of like colour, and fills small holes. The paper leaves each object by itself.",
    )
