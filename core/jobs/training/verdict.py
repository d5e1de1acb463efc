"""What came of learning, in figures and in words."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from ...runtime.translation import tr
from .map_check import MapFindings
from .scoring import Score

_MIN_GAIN = 0.005
# A few buildings say little, and a decoder that has seen few kinds of roof forgets others. A change can mend only what
# was wrong, and spoil only what was right. So the margin is this, times right over wrong, over the square root of
# the number of buildings kept back.
_MARGIN = 0.1
_LEAST_WRONG = 0.05
_MAX_LOSS = 0.01
_FEW_KEPT_BACK = 30


@dataclass(frozen=True)
class Verdict:
    """`before` and `after` are measured on blocks that nothing was learned from and nothing was chosen by."""

    before: Score
    after: Score
    baseline: Score
    """As `before`, but on all the blocks."""
    buildings: int
    """Those that were learned from."""
    blocks: int
    kept_buildings: int
    kept_blocks: int
    threshold: float
    pixel_m: float
    findings: MapFindings
    suggests_area: bool = True
    """Whether the user could give MAPPED_AREA, and has not."""

    @property
    def gain(self) -> float:
        """IoU and F1 in one number."""
        return self.after.gain_over(self.before, self.kept_buildings)

    @property
    def needed_gain(self) -> float:
        """The fewer buildings were kept back, and the better the network already is, the larger."""
        right = min(self.baseline.iou, self.baseline.f1)
        odds = right / max(1 - right, _LEAST_WRONG)
        return max(_MIN_GAIN, _MARGIN * odds / math.sqrt(max(self.kept_buildings, 1)))

    @property
    def is_worse_in_part(self) -> bool:
        """Whether IoU or F1 fell."""
        return min(self.after.iou - self.before.iou, self.after.f1 - self.before.f1) < -_MAX_LOSS

    @property
    def improved(self) -> bool:
        """If not, the model that is written gives the answer that learning started from."""
        return self.gain >= self.needed_gain and not self.is_worse_in_part

    def figures(self) -> dict[str, Any]:
        """By the names of the algorithm's outputs."""
        east, north = self.findings.shift_m or (None, None)
        return {
            "IMPROVED": self.improved,
            "IOU_BEFORE": self.before.iou,
            "IOU_AFTER": self.after.iou,
            "F1_BEFORE": self.before.f1,
            "F1_AFTER": self.after.f1,
            "SHIFT_EAST": east,
            "SHIFT_NORTH": north,
            "BUILDING_COUNT": self.buildings,
        }

    def conclusion(self) -> str:
        """A warning unless `improved`."""
        if self.improved:
            return tr(
                "The model is better. It works at pixels of {pixel:g} m, with a threshold of {threshold:g}.",
                pixel=self.pixel_m,
                threshold=self.threshold,
            )
        sentences = [
            tr("Learning brought no gain that can be relied on, so the model gives the same answer as before.")
        ]
        if self.gain >= _MIN_GAIN and not self.is_worse_in_part:
            sentences.append(
                tr(
                    "It gained {gain:.3f}, but with {count:,} buildings kept back it takes {needed:.3f} "
                    "to be sure that it is no worse elsewhere.",
                    gain=self.gain,
                    count=self.kept_buildings,
                    needed=self.needed_gain,
                )
            )
        sentences.append(tr("More buildings, or outlines that follow the roofs more closely, may help."))
        if self.suggests_area:
            sentences.append(
                tr("So may MAPPED_AREA, the ground on which every building is mapped: it teaches what is no building.")
            )
        return " ".join(sentences)

    def notes(self) -> list[str]:
        """What was done and measured."""
        return [
            tr("Learned from {count:,} buildings in {blocks:,} blocks.", count=self.buildings, blocks=self.blocks),
            tr(
                "On {count:,} buildings in {blocks:,} blocks that were kept back, IoU went from {iou:.3f} to "
                "{new_iou:.3f}, and per-building F1 from {f1:.3f} to {new_f1:.3f}.",
                count=self.kept_buildings,
                blocks=self.kept_blocks,
                iou=self.before.iou,
                new_iou=self.after.iou,
                f1=self.before.f1,
                new_f1=self.after.f1,
            ),
        ]

    def cautions(self) -> list[str]:
        """Why the figures may mislead."""
        if not self.improved or self.kept_buildings >= _FEW_KEPT_BACK:
            return []
        return [
            tr(
                "With only {count} buildings kept back, the verdict is rough. "
                "Look at the result before you rely on it.",
                count=self.kept_buildings,
            )
        ]


def map_notes(findings: MapFindings) -> list[str]:
    """What was found out about the map."""
    notes = []
    if findings.shift_m is not None and any(findings.shift_m):
        east, north = findings.shift_m
        notes.append(
            tr(
                "The map lies {distance:.1f} m off the roofs. For learning and for the verdict it is moved by "
                "{east:+.1f} m east and {north:+.1f} m north.",
                distance=math.hypot(east, north),
                east=east,
                north=north,
            )
        )
    elif findings.shift_m is not None:
        notes.append(tr("The map lies on the roofs: no shift was found."))
    if findings.missing_roofs:
        notes.append(
            tr(
                "{count:,} likely roofs are not on the map. They are neither taught as ground nor counted as false.",
                count=findings.missing_roofs,
            )
        )
    return notes


def map_cautions(findings: MapFindings, *, suggests_area: bool) -> list[str]:
    """What about the map may hold learning back."""
    cautions = []
    if findings.shift_is_unclear:
        cautions.append(
            tr(
                "No shift brings the map onto the roofs that the network sees, so it is taken as it lies. "
                "If it is off, check its CRS or raise MAX_SHIFT."
            )
        )
    if findings.sparse_blocks:
        problem = tr(
            "The map may be incomplete in {count:,} blocks, where only its buildings and the ground beside them "
            "are learned from and judged.",
            count=findings.sparse_blocks,
        )
        remedy = tr("If every building there is mapped, give that ground as MAPPED_AREA.") if suggests_area else ""
        cautions.append(f"{problem} {remedy}".rstrip())
    return cautions
