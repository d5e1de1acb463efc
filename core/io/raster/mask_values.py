"""What the values of another tool's raster mean: a mask, probabilities, ids, classes or colours."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ...errors import InputError
from ...features.thresholds import otsu
from ...runtime.translation import tr
from ...settings.class_names import building_classes
from ...settings.shared import MaskValues

_SCALES = (1, 10, 100, 255, 1000, 10000, 65535)
_MAX_CLASSES = 32
# An id may be cut into a few patches. With more than this per value, the values are classes.
_MAX_PATCHES_PER_ID = 3
_MIN_ISLANDS = 4
_MIN_MARKED_VALUES, _HIGHEST_BELOW_MARKER = 8, {255: 100, 65535: 10**4}
_MAX_BUILT_SHARE = 0.7
_MAX_UNSURE_SHARE = 0.6
_WIDE_PX = 41
_BLACK, _WHITE, _BLUE = 0x000000, 0xFFFFFF, 0x0000FF
_ISPRS_COLOURS = {_WHITE, _BLUE, 0x00FFFF, 0x00FF00, 0xFFFF00, 0xFF0000, _BLACK}
_SAME_COLOUR = 64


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


@dataclass(frozen=True, eq=False)
class Survey:
    """Some windows of the raster, one below another, with a row that is not valid between them."""

    values: np.ndarray
    valid: np.ndarray

    def counts(self) -> tuple[np.ndarray, np.ndarray]:
        """Each value that occurs, and how often."""
        return np.unique(self.values[self.valid], return_counts=True)

    def patches(self, where: np.ndarray) -> np.ndarray:
        """The size of each patch of `where`."""
        return np.bincount(ndimage.label(where & self.valid)[0].ravel())[1:]

    def solid_share(self, where: np.ndarray) -> float:
        """The share of those pixels that equal their neighbours to the right and below."""
        own, chosen = self.values[:-1, :-1], (where & self.valid)[:-1, :-1]
        is_solid = (own == self.values[1:, :-1]) & (own == self.values[:-1, 1:])
        return float(is_solid[chosen].mean()) if chosen.any() else 1.0

    def is_drawn(self) -> bool:
        """Whether each value, however rare, fills areas, so that none is a blend of others or noise."""
        values, counts = self.counts()
        if len(values) <= 2:
            return True
        own = self.values[:-1, :-1]
        solid = np.unique(own[(own == self.values[1:, :-1]) & (own == self.values[:-1, 1:])])
        return len(solid) > 0.8 * len(values) and self.solid_share(self.values != values[counts.argmax()]) > 0.5

    def has_islands_of_no_data(self) -> bool:
        """Whether no data lies in many patches, as buildings do."""
        return np.count_nonzero(np.bincount(ndimage.label(~self.valid)[0].ravel())[1:] > 8) > _MIN_ISLANDS

    def is_background(self, value: float) -> bool:
        """Whether a value fills most of the raster in one piece, around many patches of something else."""
        where = self.values == value
        sizes, windows = np.sort(self.patches(where))[::-1], self.patches(self.valid)
        # One piece in each window. The blocks of a dense city cover as much, but streets part them.
        largest = sizes[: np.count_nonzero(windows > 0.02 * windows.max())]
        is_wide = sizes.sum() > 0.5 * self.valid.sum() and largest.sum() > 0.85 * sizes.sum()
        return bool(is_wide and np.count_nonzero(self.patches(~where) > 8) >= _MIN_ISLANDS)


def pack_colours(colours: np.ndarray) -> np.ndarray:
    """Bytes shaped (3, ...) as 0xRRGGBB."""
    red, green, blue = colours.astype(np.int32)
    return red << 16 | green << 8 | blue


def nearest_colours(packed: np.ndarray, legend: tuple[int, ...]) -> np.ndarray:
    """Each colour replaced by the nearest of `legend`, which undoes JPEG's ringing and smoothed edges."""
    present, places = np.unique(packed, return_inverse=True)
    return np.array(legend)[_distances(present, np.array(legend)).argmin(axis=1)][places].reshape(packed.shape)


def with_colours(legend: tuple[int, ...], colours: tuple[int, ...]) -> tuple[int, ...]:
    """`legend` with `colours` in place of those that are nearly the same."""
    is_far = _distances(np.array(legend), np.array(colours)).min(axis=1) >= _SAME_COLOUR
    return (*colours, *np.array(legend)[is_far].tolist())


def _distances(ones: np.ndarray, others: np.ndarray) -> np.ndarray:
    return sum((((ones >> shift) & 255)[:, None] - ((others >> shift) & 255)) ** 2 for shift in (16, 8, 0)) ** 0.5


def find_legend(survey: Survey) -> tuple[int, ...]:
    """The few flat colours of a label image, without the blends between them; empty if it has no such few."""
    colours, counts = survey.counts()
    is_calm = survey.valid.copy()
    for shift in (16, 8, 0):
        channel = ((survey.values >> shift) & 255).astype(np.uint8)
        is_calm &= ndimage.maximum_filter(channel, 3) - ndimage.minimum_filter(channel, 3) < _SAME_COLOUR // 4
    calm, calm_counts = np.unique(survey.values[is_calm], return_counts=True)
    legend: list[int] = []
    while calm_counts.sum() > 0.002 * is_calm.sum() and len(legend) < _MAX_CLASSES:
        legend.append(int(calm[calm_counts.argmax()]))
        calm_counts[_distances(calm, np.array(legend[-1:]))[:, 0] < _SAME_COLOUR] = 0
    is_close = _distances(colours, np.array(legend or [0])).min(axis=1) < _SAME_COLOUR // 4
    return tuple(legend) if len(legend) > 1 and counts[is_close].sum() > 0.8 * counts.sum() else ()


def parse_classes(text: str, is_colour: bool, names: Mapping[int, str]) -> tuple[int, ...]:
    """Read BUILDING_VALUES: numbers or the names of classes, or for a colour image its colours.

    >>> parse_classes("2, Roof", False, {6: "roof"}), parse_classes("0,0,255; #000100", True, {})
    ((2, 6), (255, 256))
    """
    if is_colour:
        text = re.sub(
            r"(?<![#\w])(\d{1,3})[,\s]+(\d{1,3})[,\s]+(\d{1,3})\b",
            lambda rgb: "#" + "".join(f"{int(each):02x}" for each in rgb.groups()),
            text,
        )
    numbers, classes = {name.lower(): value for value, name in names.items()}, []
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


def tell_colours(survey: Survey) -> Meaning:
    """The meaning of an image of flat colours."""
    colours, counts = survey.counts()
    commonest = int(colours[counts.argmax()])
    darkest = int(colours[_distances(colours, np.array([_BLACK])).argmin()])
    is_black = _distances(np.array([darkest]), np.array([_BLACK])).item() < _SAME_COLOUR // 4
    ground = darkest if is_black and not survey.is_background(commonest) else commonest
    others = tuple(colour for colour in colours.tolist() if colour != ground)
    if len(others) <= 1:
        # A lone colour on transparency is that of the buildings.
        return Meaning(MaskValues.CLASSES, classes=others or (ground,) * bool(survey.valid.mean() < _MAX_BUILT_SHARE))
    if {_BLUE, _WHITE} <= set(colours.tolist()) <= _ISPRS_COLOURS:
        return Meaning(MaskValues.CLASSES, classes=(_BLUE,), doubt=tr("Its colours are taken for those of ISPRS."))
    if not _recur(survey, others):
        doubt = (
            tr("That makes most of it building.")
            if counts[colours == ground] < (1 - _MAX_BUILT_SHARE) * counts.sum()
            else ""
        )
        return Meaning(MaskValues.IDS, classes=(ground,), doubt=doubt)
    return Meaning(MaskValues.CLASSES, classes=others, doubt=tr("It has several classes, and does not name them."))


def tell_numbers(survey: Survey, names: Mapping[int, str]) -> Meaning:
    """The meaning of one band. `names` are the file's own for its values."""
    if named := building_classes(names):
        return Meaning(MaskValues.CLASSES, classes=tuple(named))
    values, counts = survey.counts()
    if _ends_in_marker(survey, values):
        meaning = tell_numbers(Survey(survey.values, survey.valid & (survey.values != values[-1])), names)
        doubt = tr("Its {value:g} is taken for no data.", value=values[-1])
        return replace(meaning, unlabelled=values[-1], doubt=f"{meaning.doubt} {doubt}".strip())
    positive, is_whole = values[values > 0], bool((values % 1 == 0).all())
    if not positive.size:
        return Meaning(MaskValues.MASK)
    if _is_soft(survey, positive, counts[values > 0]) or (not is_whole and positive[-1] <= 1.001):
        return _check_sense(tell_probabilities(survey), survey)
    commonest = values[counts.argmax()]
    if not is_whole:
        return Meaning(MaskValues.MASK)
    if len(values) == 2 and commonest > 0 and (values[0] > 0 or survey.is_background(commonest)):
        doubt = tr("Its commonest value, {value:g}, is taken for the ground.", value=commonest)
        return Meaning(MaskValues.CLASSES, classes=(int(values[counts.argmin()]),), doubt=doubt)
    if positive.tolist() == [1, 255]:
        return Meaning(MaskValues.CLASSES, classes=(1,), doubt=tr("Its 255 is taken for unlabelled ground."))
    doubt = ""
    if len(positive) > 1 and _recur(survey, tuple(positive.tolist())):
        doubt = tr("Its values recur in many places, as the classes of a land-cover map do.")
    elif _counts_from_zero(survey, values, counts):
        return Meaning(MaskValues.IDS, classes=(-1,), doubt=tr("Its ids seem to start at 0."))
    elif counts[values > 0].sum() > _MAX_BUILT_SHARE * counts.sum() and survey.valid.mean() > 0.5:
        doubt = tr("That makes most of it building.")
    return Meaning(MaskValues.MASK if len(positive) == 1 else MaskValues.IDS, doubt=doubt)


def tell_probabilities(survey: Survey) -> Meaning:
    """The scale of a band that is known to hold probabilities."""
    values, counts = survey.counts()
    if np.count_nonzero(values < -0.5) > _MAX_CLASSES and (values % 1 != 0).any():
        return Meaning(MaskValues.PROBABILITY, is_logit=True)
    values, counts = values[values > 0], counts[values > 0]
    if not values.size:
        return Meaning(MaskValues.PROBABILITY)
    highest, is_whole = float(values[-1]), bool((values % 1 == 0).all())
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


def _ends_in_marker(survey: Survey, values: np.ndarray) -> bool:
    """Whether the highest value is its type's last, far above per cents or ids, and none of them."""
    if len(values) < _MIN_MARKED_VALUES or values[-2] > _HIGHEST_BELOW_MARKER.get(values[-1], -np.inf):
        return False
    # A 0/255 mask may have faint noise or rims beside its roofs, but no patches of them.
    rest = survey.valid & (survey.values > values[-2] / 2) & (survey.values < values[-1])
    return bool(ndimage.minimum_filter(rest, 3).sum() > 0.3 * rest.sum())


def _counts_from_zero(survey: Survey, values: np.ndarray, counts: np.ndarray) -> bool:
    """Whether 0 covers no more than a building does, while -1 or no data covers the ground."""
    zeros, built = counts[values == 0].sum(), counts[values > 0]
    is_like_a_building = 0 < zeros <= min(2 * built.max(), 0.3 * built.sum())
    return bool(is_like_a_building and len(built) > 2 and zeros + built.sum() < _MAX_BUILT_SHARE * survey.valid.size)


def _check_sense(meaning: Meaning, survey: Survey) -> Meaning:
    """Of values that are only guessed to be probabilities: they may be those of the ground, or a photograph."""
    if meaning.is_logit:
        return meaning
    shares = np.where(survey.valid, survey.values / meaning.certain, 0)
    if _is_photograph(shares, meaning.certain):
        return replace(meaning, is_photograph=True)
    if Survey(shares > 0.5, survey.valid).is_background(True):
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


def is_colour_photograph(bands: np.ndarray) -> bool:
    """Of pixels shaped (bands, n). The bands of an image rise and fall together, and a network's classes do not."""
    first, second = bands[:2]
    if len(bands) < 3 or min(len(np.unique(first)), len(np.unique(second))) <= _MAX_CLASSES or (first == second).all():
        return False
    return bool(np.corrcoef(first, second)[0, 1] > 0.7)


def _is_soft(survey: Survey, positive: np.ndarray, counts: np.ndarray) -> bool:
    """Ids and classes are constant over a building. Probabilities vary, at least along its rim."""
    if len(positive) < 2:
        return False
    values, is_positive = survey.values, survey.valid & (survey.values > 0)
    beside = is_positive[:, 1:] & is_positive[:, :-1]
    steps = np.abs(values[:, 1:][beside].astype(float) - values[:, :-1][beside])
    if np.count_nonzero(steps) > 0.2 * steps.size:
        return True
    is_high = positive >= 0.7 * positive[-1]
    top = positive[is_high][counts[is_high].argmax()]
    is_rim_thin = survey.solid_share(is_positive & (values < 0.7 * top)) < (0.5 if top in _SCALES[2:] else 0.1)
    if is_rim_thin and len(positive) > 2 and counts[is_high].max() > 0.3 * counts[is_high].sum():
        return True
    # Enlarged by nearest neighbour, they change in many small steps, and seldom meet 0.
    rims = np.count_nonzero(is_positive[:, 1:] != is_positive[:, :-1])
    is_blocky = len(positive) > _MAX_CLASSES and np.count_nonzero(steps) > 4 * rims
    return bool(is_blocky and (positive[-1] <= 255 or (positive % 1).any()) and np.median(steps[steps > 0]) < 0.2 * top)


def _recur(survey: Survey, values: tuple[float, ...]) -> bool:
    if len(values) > _MAX_CLASSES:
        return False
    patches = sum(np.count_nonzero(survey.patches(survey.values == value) > 8) for value in values)
    return patches > _MAX_PATCHES_PER_ID * len(values)
