"""The settings of the method and its stages. The steps import them, so they import no step."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Any, ClassVar

from ...settings.fields import Settings, setting
from ...settings.variants import Paper
from ..base import Analysis


class Denoising(Enum):
    """The filter that follows equalisation."""

    NONE = "None"
    BILATERAL = "Bilateral filter"
    NON_LOCAL_MEANS = "Non-local means, then a joint bilateral filter"


class Completion(Enum):
    """The most open kind of contour that is still completed to a rectangle."""

    CLOSED = "Closed contours only"
    U_SHAPES = "Also complete U shapes"
    L_SHAPES = "Also complete U and L shapes (as in the paper)"
    SINGLE_SIDES = "Also complete U and L shapes and single sides"


class Merging(Enum):
    """Which overlapping rectangles become one building."""

    NONE = "None: the better rectangle stays"
    ALIKE = "Those of one direction and colour"
    ALL = "All that intersect (as in the paper)"


@dataclass(frozen=True)
class Equalising(Settings):
    """The settings of histogram equalisation."""

    largest_gain: float = setting(
        2.0,
        "CONTRAST_LIMIT",
        "Contrast limit of the equalisation",
        "No difference of grey grows by more than this factor. 1 leaves the image as it is; 256 is plain equalisation.",
        minimum=1,
        maximum=256,
    )


@dataclass(frozen=True)
class Smoothing(Settings):
    """The settings of the bilateral filters."""

    sigma_px: float = setting(
        5.0,
        "SPATIAL_SIGMA",
        "Bilateral filter: distance (pixels)",
        "The standard deviation of the filter's weights over distance. The time grows with its square.",
        minimum=0.5,
        maximum=20,
    )
    sigma_grey: float = setting(
        10.0,
        "GREY_SIGMA",
        "Bilateral filter: grey difference (0 to 255)",
        "The standard deviation of the filter's weights over grey. Edges much stronger than this stay sharp.",
        minimum=0.5,
        maximum=255,
    )


def _shortest_line(default: int) -> int:
    return setting(default, "SHORTEST_LINE", "Shortest line (pixels)", "EDLines itself uses 9.", minimum=4, maximum=100)


def _false_alarms(default: float) -> float:
    return setting(
        default,
        "FALSE_ALARMS",
        "Tolerated false alarms",
        "A line is kept if at most this many like it are expected in 512 by 512 pixels of noise. EDLines itself "
        "uses 1; each factor of 100 admits noticeably fainter lines.",
        minimum=1e-12,
        maximum=1e12,
    )


@dataclass(frozen=True)
class LineFinding(Smoothing, Equalising, Analysis):
    """Of the enhancement and of EDLines."""

    denoising: Denoising = setting(
        Denoising.BILATERAL, "DENOISING", "Noise filter", "Non-local means suits noisy imagery, and is much slower."
    )
    gradient_threshold: int = setting(
        36,
        "GRADIENT_THRESHOLD",
        "Least gradient of an edge",
        "Sobel's |gx| + |gy| on grey levels of 0 to 255. Lower it for faint edges.",
        minimum=1,
        maximum=2040,
    )
    anchor_threshold: int = setting(
        8,
        "ANCHOR_THRESHOLD",
        "Least prominence of an anchor",
        "Edges are drawn from pixels whose gradient exceeds that on both sides by this much.",
        minimum=0,
        maximum=2040,
    )
    shortest_line_px: int = _shortest_line(9)
    false_alarms: float = _false_alarms(1.0)


@dataclass(frozen=True)
class LinesSettings(LineFinding, Paper):
    """Of the whole method."""

    published: ClassVar[Mapping[str, Any]] = {
        "largest_gain": 256,
        "denoising": Denoising.NON_LOCAL_MEANS,
        "shortest_line_px": 9,
        "false_alarms": 1,
        "completion": Completion.L_SHAPES,
        "from_shape": True,
        "verify": False,
        "min_score": 0,
        "merging": Merging.ALL,
    }

    shortest_line_px: int = _shortest_line(7)
    false_alarms: float = _false_alarms(10_000.0)
    link_gap_m: float = setting(
        3.0,
        "LINK_GAP",
        "Widest gap within a side (m)",
        "Collinear lines at most this far apart become one. 0 links none.",
        minimum=0,
        maximum=20,
    )
    completion: Completion = setting(
        Completion.SINGLE_SIDES,
        "COMPLETION",
        "Path completion",
        "How much of a rectangle may be missing among the lines.",
    )
    from_shape: bool = setting(
        False,
        "COMPLETE_FROM_SHAPE",
        "Complete U and L shapes from their shape alone",
        "As in the paper: each becomes the rectangle that its lines span. Otherwise the missing sides are looked for "
        "in the image, and a shape is dropped if no edge closes it.",
    )
    longest_side_m: float = setting(
        100.0,
        "LONGEST_SIDE",
        "Longest side of a rectangle (m)",
        "Raise it for factories and warehouses. Tiles then overlap more, which takes time.",
        minimum=5,
        maximum=500,
        advanced=False,
    )
    shadow_grey: float = setting(
        50.0,
        "SHADOW_GREY",
        "Grey level of shadow (0 to 255)",
        "A rectangle this dark or darker inside is shadow. Lower it where roofs are nearly black; 0 keeps them all.",
        minimum=0,
        maximum=255,
    )
    verify: bool = setting(
        True,
        "VERIFY",
        "Verify rectangles by colour, evenness and shape",
        "Without it, a rectangle's score rests on the edges along its sides alone.",
    )
    min_score: float = setting(
        0.27,
        "MIN_SCORE",
        "Least score of a rectangle",
        "Lower it to find more buildings, and more that are false. 0 keeps every rectangle, as the paper does.",
        minimum=0,
        maximum=1,
        advanced=False,
    )
    merging: Merging = setting(
        Merging.ALIKE, "MERGING", "Merging of intersecting rectangles", "Which of them become one building."
    )
