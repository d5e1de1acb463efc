"""The verdict as one web page, with pictures of blocks that were kept back."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...reports.markup import figure, key, page, table, tag
from ...reports.pictures import FALSE, MISSED, NOT_ASSESSED, TRUE, colour_errors, error_classes
from ...runtime.translation import tr
from .verdict import Verdict, map_cautions, map_notes


class BlockPicture(NamedTuple):
    """A block: RGB in 0..1 shaped (3, rows, columns), two arrays of ids, and what is judged."""

    image: np.ndarray
    found: np.ndarray
    mapped: np.ndarray
    known: np.ndarray

    def photograph(self) -> np.ndarray:
        """As 8-bit RGB."""
        return (255 * np.moveaxis(self.image, 0, 2).clip(0, 1)).astype(np.uint8)

    def errors(self) -> np.ndarray:
        """The classes of error over the image, with a line around each building that was found."""
        picture = colour_errors(error_classes(self.found > 0, self.mapped > 0, self.known), self.photograph())
        differs_from_above = self.found[1:, 1:] != self.found[:-1, 1:]
        differs_from_left = self.found[1:, 1:] != self.found[1:, :-1]
        picture[1:, 1:][differs_from_above | differs_from_left] = 0
        return picture


def learning_report(verdict: Verdict, names: tuple[str, str], block_pictures: Sequence[Sequence[BlockPicture]]) -> str:
    """`names` are the image's and the map's. Each pair of pictures shows a block before and after."""
    scores = verdict.before, verdict.after
    rows = [
        [tr("Intersection over union (IoU)"), *(f"{score.iou:.3f}" for score in scores)],
        [tr("Per-building F1"), *(f"{score.f1:.3f}" for score in scores)],
        [tr("Buildings matched"), *(f"{score.matched:,}" for score in scores)],
        [tr("False buildings"), *(f"{score.false:,}" for score in scores)],
        [tr("Missed buildings"), *(f"{score.missed:,}" for score in scores)],
    ]
    cautions = [*map_cautions(verdict.findings, suggests_area=verdict.suggests_area), *verdict.cautions()]
    pictures = [
        tag(
            "div",
            figure(before.photograph(), tr("Block {number}", number=number), photograph=True),
            figure(before.errors(), tr("Before"), photograph=True),
            figure(after.errors(), tr("After"), photograph=True),
            css="pictures",
        )
        for number, (before, after) in enumerate(block_pictures, 1)
    ]
    method = tr(
        "A building is matched if its IoU with a mapped one is above 0.5. Outlines are not regularized, and shapes "
        "under 10 m² are left out. The blocks lie among those that were learned from, so expect less on other imagery."
    )
    return page(
        tr("Training report"),
        tag("p", tr("Image: {image}. Map: {map}.", image=names[0], map=names[1]), css="note"),
        tag("p", tag("b", verdict.conclusion()), css="" if verdict.improved else "warning"),
        *(tag("p", note) for note in verdict.notes()),
        table([tr("On the blocks that were kept back"), tr("Before"), tr("After")], rows, numbers=(1, 2)),
        tag("p", method, css="note"),
        *(tag("p", note) for note in map_notes(verdict.findings)),
        *(tag("p", caution, css="warning") for caution in cautions),
        tag("h2", tr("Blocks that were kept back")),
        tag("p", tr("From the one that gained most to the one that gained least."), css="note"),
        tag("p", *(key(each.colour, tr(each.label)) for each in (TRUE, FALSE, MISSED, NOT_ASSESSED))),
        *pictures,
    )
