"""Telling a mask, probabilities, ids, classes and a photograph apart."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ...errors import InputError
from ...features.thresholds import otsu
from ...runtime.translation import tr
from ...settings.class_names import building_classes
from ...settings.shared import MaskReading, MaskValues
from .colours import tell_colours
from .meaning import Meaning, listed
from .sample import MAX_BUILT_SHARE, MAX_CLASSES, ValueSample

_SCALES = (1, 10, 100, 255, 1000, 10000, 65535)
_MIN_MARKED_VALUES = 8
_HIGHEST_BELOW_MARKER = {255: 100, 65535: 10**4}
_MAX_UNSURE_SHARE = 0.6
_WIDE_PX = 41


def tell_meaning(
    sample: ValueSample, reading: MaskReading, class_names: Mapping[int, str], *, is_colour: bool, path: str
) -> Meaning:
    """What the user says that the values of the raster `path` are, or else the likeliest."""
    if reading.building_values.strip():
        return Meaning(
            MaskValues.CLASSES, classes=parse_classes(reading.building_values, is_colour=is_colour, names=class_names)
        )
    if reading.certain:
        return Meaning(MaskValues.PROBABILITY, reading.certain)
    if reading.values is MaskValues.PROBABILITY:
        return tell_probabilities(sample)
    if not sample.valid.any():
        return Meaning(MaskValues.MASK)
    if reading.values is MaskValues.IDS and is_colour:
        colours, counts = sample.counts()
        return Meaning(MaskValues.IDS, classes=(int(colours[counts.argmax()]),))
    if reading.values in (MaskValues.MASK, MaskValues.IDS):
        return Meaning(reading.values)
    meaning = tell_colours(sample) if is_colour else tell_numbers(sample, class_names)
    if reading.values is MaskValues.CLASSES and meaning.values is not MaskValues.CLASSES:
        raise InputError(
            tr(
                "Which class of {path} is building is not clear. Set BUILDING_VALUES to some of {values}.",
                path=path,
                values=listed(sample.counts()[0].tolist(), is_colour=is_colour),
            )
        )
    return meaning


def parse_classes(text: str, *, is_colour: bool, names: Mapping[int, str]) -> tuple[int, ...]:
    """Read BUILDING_VALUES: numbers or the names of classes, or for a colour image its colours.

    >>> parse_classes("2, Roof", is_colour=False, names={6: "roof"})
    (2, 6)
    >>> parse_classes("0,0,255; #000100", is_colour=True, names={})
    (255, 256)
    """
    if is_colour:
        text = re.sub(
            r"(?<![#\w])(\d{1,3})[,\s]+(\d{1,3})[,\s]+(\d{1,3})\b",
            lambda rgb: "#" + "".join(f"{int(each):02x}" for each in rgb.groups()),
            text,
        )
    numbers = {name.lower(): value for value, name in names.items()}
    classes = []
    for part in re.split("[,;]", text.lower()):
        for word in [part.strip()] if part.strip() in numbers else part.split():
            if word in numbers:
                classes.append(numbers[word])
            elif re.fullmatch("#[0-9a-f]{6}" if is_colour else "-?[0-9]{1,18}", word):
                classes.append(int(word[1:], 16) if is_colour else int(word))
            else:
                raise InputError(
                    tr(
                        "BUILDING_VALUES has {word!r}, which is not understood. Give whole numbers such as 2,6 or, "
                        "for an image of three bands, colours such as #0000ff.",
                        word=word,
                    )
                )
    return tuple(classes)


def tell_numbers(sample: ValueSample, names: Mapping[int, str]) -> Meaning:
    """The meaning of one band. `names` are the file's own for its values."""
    if named := building_classes(names):
        return Meaning(MaskValues.CLASSES, classes=tuple(named))
    values, counts = sample.counts()
    if _ends_in_marker(sample, values):
        meaning = tell_numbers(ValueSample(sample.values, sample.valid & (sample.values != values[-1])), names)
        doubt = tr("Its {value:g} is taken for no data.", value=values[-1])
        return replace(meaning, unlabelled=values[-1], doubt=f"{meaning.doubt} {doubt}".strip())
    positive = values[values > 0]
    is_whole = bool((values % 1 == 0).all())
    if not positive.size:
        return Meaning(MaskValues.MASK)
    if _is_soft(sample, positive, counts[values > 0]) or (not is_whole and positive[-1] <= 1.001):
        return _check_sense(tell_probabilities(sample), sample)
    commonest = values[counts.argmax()]
    if not is_whole:
        return Meaning(MaskValues.MASK)
    is_pair = len(values) == 2 and values.tolist() != [0, 1]
    if is_pair and commonest > 0 and (values[0] > 0 or sample.is_background(commonest)):
        doubt = tr("Its commonest value, {value:g}, is taken for the ground.", value=commonest)
        return Meaning(MaskValues.CLASSES, classes=(int(values[counts.argmin()]),), doubt=doubt)
    if positive.tolist() == [1, 255]:
        return Meaning(MaskValues.CLASSES, classes=(1,), doubt=tr("Its 255 is taken for unlabelled ground."))
    doubt = ""
    if len(positive) > 1 and sample.has_recurring(tuple(positive.tolist())):
        doubt = tr("Its values recur in many places, as the classes of a land-cover map do.")
    elif _counts_from_zero(sample, values, counts):
        return Meaning(MaskValues.IDS, classes=(-1,), doubt=tr("Its ids seem to start at 0."))
    elif counts[values > 0].sum() > MAX_BUILT_SHARE * counts.sum() and sample.valid.mean() > 0.5:
        doubt = tr("That makes most of it building.")
    return Meaning(MaskValues.MASK if len(positive) == 1 else MaskValues.IDS, doubt=doubt)


def tell_probabilities(sample: ValueSample) -> Meaning:
    """The scale of a band that is known to hold probabilities."""
    values, counts = sample.counts()
    if np.count_nonzero(values < -0.5) > MAX_CLASSES and (values % 1 != 0).any():
        return Meaning(MaskValues.PROBABILITY, is_logit=True)
    counts = counts[values > 0]
    values = values[values > 0]
    if not values.size:
        return Meaning(MaskValues.PROBABILITY)
    highest = float(values[-1])
    is_whole = bool((values % 1 == 0).all())
    # Cubic resampling and JPEG overshoot the flat top of a mask.
    high = values >= 0.7 * highest
    plateau = float(values[high][counts[high].argmax()]) if counts[high].max() > 0.3 * counts[high].sum() else None
    if plateau in _SCALES:
        return Meaning(MaskValues.PROBABILITY, plateau)
    certain = float(next((top for top in _SCALES if highest <= top * (1.001 if is_whole or top > 1 else 1.3)), highest))
    if certain > 1 and highest <= 0.5 * certain:
        doubt = tr("Its highest value is {value:g}, which is no usual scale.", value=highest)
        return Meaning(MaskValues.PROBABILITY, plateau or highest, doubt=doubt)
    return Meaning(MaskValues.PROBABILITY, certain)


def _ends_in_marker(sample: ValueSample, values: np.ndarray) -> bool:
    """Whether the highest value is its type's last, far above per cents or ids, and none of them."""
    if len(values) < _MIN_MARKED_VALUES or values[-2] > _HIGHEST_BELOW_MARKER.get(values[-1], -np.inf):
        return False
    # A 0/255 mask may have faint noise or rims beside its roofs, but no patches of them.
    rest = sample.valid & (sample.values > values[-2] / 2) & (sample.values < values[-1])
    return bool(ndimage.minimum_filter(rest, 3).sum() > 0.3 * rest.sum())


def _counts_from_zero(sample: ValueSample, values: np.ndarray, counts: np.ndarray) -> bool:
    """Whether 0 covers no more than a building does, while -1 or no data covers the ground."""
    zeros = counts[values == 0].sum()
    built = counts[values > 0]
    is_like_a_building = 0 < zeros <= min(2 * built.max(), 0.3 * built.sum())
    return bool(is_like_a_building and len(built) > 2 and zeros + built.sum() < MAX_BUILT_SHARE * sample.valid.size)


def _check_sense(meaning: Meaning, sample: ValueSample) -> Meaning:
    """Of values that are only guessed to be probabilities: they may be those of the ground, or a photograph."""
    if meaning.is_logit:
        return meaning
    shares = np.where(sample.valid, sample.values / meaning.certain, 0)
    if _is_photograph(shares, meaning.certain):
        return replace(meaning, is_photograph=True)
    if ValueSample(shares > 0.5, sample.valid).is_background(True):
        return replace(meaning, is_inverted=True, doubt=tr("Its high values surround many patches, as ground does."))
    return meaning


def _is_photograph(shares: np.ndarray, certain: float) -> bool:
    """Probabilities gather at both ends of their scale, or in two groups. Brightness spreads over its middle."""
    # Neither a black or white margin, nor the patches that a threshold has left.
    is_between = (shares > 0) & (shares < shares.max())
    shown = shares[is_between & (ndimage.uniform_filter(is_between.astype(np.float32), _WIDE_PX) > 0.8)]
    if shares.max() <= 0.5 or shown.size <= 0.5 * np.count_nonzero(is_between):
        return False
    # Imagery of more than 8 bits fills only a part of its range.
    top = np.percentile(shown, 99) if certain > 255 else 1
    is_low = shown <= otsu(shown)
    spread_within = sum(group.size * group.var() for group in (shown[is_low], shown[~is_low]) if group.size)
    is_one_group = spread_within > 0.15 * shown.size * shown.var()
    return bool(is_one_group and np.mean(np.abs(shown / top - 0.5) < 0.4) > _MAX_UNSURE_SHARE)


def _is_soft(sample: ValueSample, positive: np.ndarray, counts: np.ndarray) -> bool:
    """Ids and classes are constant over a building. Probabilities vary, at least along its rim."""
    if len(positive) < 2:
        return False
    values = sample.values
    is_positive = sample.valid & (sample.values > 0)
    beside = is_positive[:, 1:] & is_positive[:, :-1]
    steps = np.abs(values[:, 1:][beside].astype(float) - values[:, :-1][beside])
    if np.count_nonzero(steps) > 0.2 * steps.size:
        return True
    is_high = positive >= 0.7 * positive[-1]
    top = positive[is_high][counts[is_high].argmax()]
    is_rim_thin = sample.solid_share(is_positive & (values < 0.7 * top)) < (0.5 if top in _SCALES[2:] else 0.1)
    if is_rim_thin and len(positive) > 2 and counts[is_high].max() > 0.3 * counts[is_high].sum():
        return True
    # Enlarged by nearest neighbour, they change in many small steps, and seldom meet 0.
    rims = np.count_nonzero(is_positive[:, 1:] != is_positive[:, :-1])
    is_blocky = len(positive) > MAX_CLASSES and np.count_nonzero(steps) > 4 * rims
    return bool(is_blocky and (positive[-1] <= 255 or (positive % 1).any()) and np.median(steps[steps > 0]) < 0.2 * top)
