"""What came of learning, in figures and in words."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from ...runtime.translation import tr
from .scoring import Score
from .survey import Survey

_MIN_GAIN = 0.005
_MAX_IOU_LOSS = 0.01
_FEW_KEPT_BACK = 30


@dataclass(frozen=True)
class Verdict:
    """`before` and `after` are measured on blocks that nothing was learned from and nothing was chosen by."""

    before: Score
    after: Score
    buildings: int
    """Those that were learned from."""
    blocks: int
    kept_buildings: int
    kept_blocks: int
    threshold: float
    pixel_m: float
    survey: Survey

    @property
    def improved(self) -> bool:
        """If not, the model that is written gives the answer that learning started from."""
        gain = self.after.gain_over(self.before, self.kept_buildings)
        return gain >= _MIN_GAIN and self.after.iou - self.before.iou >= -_MAX_IOU_LOSS

    def figures(self) -> dict[str, Any]:
        """By the names of the algorithm's outputs."""
        east, north = self.survey.shift_m or (None, None)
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
        return tr(
            "Learning brought no gain on balance, so the model that is written gives the same answer as before. "
            "More buildings, or outlines that follow the roofs more closely, may help."
        )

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
        doubts = []
        if self.kept_buildings < _FEW_KEPT_BACK:
            doubts.append(tr("With only {count} buildings kept back, the verdict is rough.", count=self.kept_buildings))
        if self.improved and self.after.f1 < self.before.f1:
            doubts.append(tr("Per-building F1 fell, but the gain in IoU outweighs that."))
        return [" ".join([*doubts, tr("Look at the result before you rely on it.")])] if doubts else []


def map_notes(survey: Survey) -> list[str]:
    """What was found out about the map."""
    notes = []
    if survey.shift_m is not None and any(survey.shift_m):
        east, north = survey.shift_m
        notes.append(
            tr(
                "The map lies {distance:.1f} m off the roofs. For learning and for the verdict it is moved by "
                "{east:+.1f} m east and {north:+.1f} m north.",
                distance=math.hypot(east, north),
                east=east,
                north=north,
            )
        )
    elif survey.shift_m is not None:
        notes.append(tr("The map lies on the roofs: no shift was found."))
    if survey.missing_roofs:
        notes.append(
            tr(
                "{count:,} likely roofs are not on the map. They are neither taught as ground nor counted as false.",
                count=survey.missing_roofs,
            )
        )
    return notes


def map_cautions(survey: Survey) -> list[str]:
    """What about the map may hold learning back."""
    cautions = []
    if survey.shift_is_unclear:
        cautions.append(
            tr(
                "No shift brings the map onto the roofs that the network sees, so it is taken as it lies. "
                "If it is off, check its CRS or raise MAX_SHIFT."
            )
        )
    if survey.sparse_blocks:
        cautions.append(
            tr(
                "The map may be incomplete in {count:,} blocks, where only its buildings and the ground beside them "
                "are learned from and judged. If every building there is mapped, give that ground to Train a model "
                "as MAPPED_AREA.",
                count=survey.sparse_blocks,
            )
        )
    return cautions
