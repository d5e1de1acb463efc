"""A way of reading values as buildings, and the words for it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...runtime.translation import tr, translatable
from ...settings.shared import MaskValues

_MAX_LISTED = 8
_CLASSES = translatable("{subject} is read as classes: the buildings are {values}.")
_MASK = translatable("{subject} is read as a mask: values above 0 are buildings.")
_COLOURED_IDS = translatable("{subject} is read as ids: each colour but {values} is a building.")
_IDS_FROM_ZERO = translatable("{subject} is read as ids: each value from 0 on is a building.")
_IDS = translatable("{subject} is read as ids: each value above 0 is a building.")
_LOGITS = translatable("{subject} is read as logits: probabilities above {limit:g} are buildings.")
_DARK = translatable("{subject} is read as dark on light: values below {limit:g} are buildings.")
_PROBABILITIES = translatable("{subject} is read as probabilities: values above {limit:g} are buildings.")


@dataclass(frozen=True)
class Meaning:
    """`values` is never AUTOMATIC. For a colour image, a pixel's value is 0xRRGGBB."""

    values: MaskValues
    certain: float = 1.0
    """The probability that stands for certainty."""
    is_logit: bool = False
    is_inverted: bool = False
    """Whether the probability is that of the ground."""
    is_photograph: bool = False
    unlabelled: float | None = None
    """A value that is no data, although the file does not tag it."""
    classes: tuple[int, ...] = ()
    """The values that are building; with ids, those that are not."""
    doubt: str = ""
    """Why this may be wrong."""

    def buildings(self, values: np.ndarray, valid: np.ndarray, threshold: float) -> tuple[np.ndarray, np.ndarray]:
        """Each pixel's id, which is 0 for the ground, and its score."""
        if self.unlabelled is not None:
            valid = valid & (values != self.unlabelled)
        values = np.where(valid, values, 0)
        if self.values is MaskValues.PROBABILITY:
            share = (1 + np.tanh(values / 2)) / 2 * valid if self.is_logit else values / self.certain
            score = np.clip((1 - share) * valid if self.is_inverted else share, 0, 1).astype(np.float32)
            return (score > threshold).astype(np.uint8), score
        if self.values is MaskValues.CLASSES:
            ids = (np.isin(values, self.classes) & valid).astype(np.uint8)
        elif self.values is MaskValues.MASK:
            ids = (values > 0).astype(np.uint8)
        elif self.classes:
            ids = np.where(np.isin(values, self.classes) | ~valid, 0, np.maximum(values.astype(np.int64) + 1, 0))
        else:
            ids = np.maximum(values, 0).astype(np.int64)
        return ids, (ids > 0).astype(np.float32)

    def describe(self, subject: str, threshold: float, *, is_colour: bool) -> str:
        """A sentence for the log."""
        message = {
            MaskValues.CLASSES: _CLASSES,
            MaskValues.MASK: _MASK,
            MaskValues.IDS: _COLOURED_IDS if is_colour else _IDS_FROM_ZERO if self.classes else _IDS,
            MaskValues.PROBABILITY: _LOGITS if self.is_logit else _DARK if self.is_inverted else _PROBABILITIES,
        }[self.values]
        limit = (1 - threshold if self.is_inverted else threshold) * self.certain
        return tr(message, subject=subject, values=listed(self.classes, is_colour=is_colour), limit=limit)


def listed(values: Sequence[float], *, is_colour: bool) -> str:
    """The first few, for a message."""
    words = [
        f"#{int(value):06x}" if is_colour else format(value, ".4g" if value % 1 else ".0f")
        for value in values[:_MAX_LISTED]
    ]
    return ", ".join([*dict.fromkeys(words)] + ["…"] * (len(values) > _MAX_LISTED))
