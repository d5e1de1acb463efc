"""Which band is which."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...feedback import Feedback
from ...runtime.translation import tr, translatable
from ...tiles.tile import RGB, Role, has_colour
from ...tiles.window import Window
from .dataset import Band, Raster

Roles = dict[Role, int]
"""The number of the band, from 1, that plays each role."""

_NAMES = {
    Role.COASTAL: ("coastal", "coastalblue", "coastalaerosol", "cb", "c"),
    Role.BLUE: ("blue", "b", "blau", "bleu", "azul", "blauw"),
    Role.GREEN: ("green", "g", "grün", "gruen", "vert", "verde", "groen"),
    Role.YELLOW: ("yellow", "y"),
    Role.RED: ("red", "r", "rot", "rouge", "rojo", "rood"),
    Role.RED_EDGE: ("rededge", "re"),
    Role.NIR: (
        "nir",
        "nir1",
        "nearinfrared",
        "nearinfrared1",
        "nearir",
        "nearir1",
        "infrared",
        "ir",
        "n",
        "n1",
        "infrarot",
        "pir",
    ),
    Role.NIR2: ("nir2", "nearinfrared2", "nearir2", "n2"),
    Role.PAN: ("pan", "panchromatic", "panchro", "grey", "gray", "p"),
}
_ROLE_OF = {name: role for role, names in _NAMES.items() for name in names}
# In a longer description, the first of these that occurs decides.
_PHRASES = (
    ("thermal|short ?wave|long ?wave|mid ?infra|[sl]wir|index|mask|quality", None),
    ("red ?edge", Role.RED_EDGE),
    ("(nir|near ?infra ?red|near ?ir) ?2", Role.NIR2),
    ("nir|near ?ir|(near)? ?infra ?red", Role.NIR),
    ("coastal|aerosol|deep ?blue", Role.COASTAL),
    *((role.value, role) for role in (Role.BLUE, Role.GREEN, Role.YELLOW, Role.RED)),
)
# The least, usual and greatest centre wavelength in nanometres.
_WAVELENGTHS = {
    Role.COASTAL: (390, 430, 450),
    Role.BLUE: (450, 480, 515),
    Role.GREEN: (515, 555, 585),
    Role.YELLOW: (585, 605, 622),
    Role.RED: (622, 660, 695),
    Role.RED_EDGE: (695, 720, 760),
    Role.NIR: (760, 835, 890),
    Role.NIR2: (890, 930, 1050),
}
_SKIPPED = ("-", "_", "x", "skip", "none", "other", "alpha", "a")
_WORLDVIEW = (Role.COASTAL, Role.BLUE, Role.GREEN, Role.YELLOW, Role.RED, Role.RED_EDGE, Role.NIR, Role.NIR2)
_BY_COUNT = {1: (Role.PAN,), 3: RGB, 4: (*RGB, Role.NIR), 8: _WORLDVIEW}


def _with_remedy(problem: str) -> InputError:
    remedy = tr(
        "Set BANDS to the bands' names in order, such as blue,green,red,nir, or to numbers, such as "
        "red=3,green=2,blue=1. The names are {names}, and - skips a band.",
        names=", ".join(role.value for role in Role),
    )
    return InputError(f"{problem} {remedy}")


def _role_named(name: str) -> Role | None:
    return _ROLE_OF.get(re.sub(r"[\W_]", "", name.lower()))


def _wavelength_nm(description: str) -> float | None:
    """The middle of the wavelengths that a description gives, in nanometres or micrometres."""
    numbers = [float(number) for number in re.findall(r"\d+(?:\.\d+)?", description)]
    found = [number * 1000 if number < 3 else number for number in numbers if number >= 390 or number % 1]
    return float(np.mean(found)) if found else None


def _role_described(description: str) -> Role | None:
    """The role that a band's description names, in words or as a wavelength.

    >>> [_role_described(text).value for text in ("BAND_R", "Blue 475", "Band 4 - near infrared", "0.56 µm")]
    ['red', 'blue', 'nir', 'green']
    """
    text = description.strip().lower()
    bare = re.sub(r"\(.*?\)|\d[\d.\s-]*[nuµμ]m\b|\d{3,}[\d.]*|^\W*(band[\s_]*\d*|b\d+)|band$", "", text)
    if role := _role_named(bare):
        return role
    words = re.sub(r"[\W_]+", " ", text)
    for phrase, role in _PHRASES:
        if re.search(rf"(?<![a-z])({phrase})(?![a-z]|(?<=2)\d)", words):
            return role
    has_unit = re.search(r"\d\s*([nuµμ]m\b|(nano|micro)met)|^[\d.]+$", text)
    nm = _wavelength_nm(text) if has_unit else None
    return next((role for role, (low, _, high) in _WAVELENGTHS.items() if nm and low <= nm < high), None)


def parse_roles(text: str, count: int) -> Roles:
    """Read the BANDS setting for a raster of `count` bands."""
    text = re.sub(r"\s*[=:]\s*", "=", re.sub(r"red[\s_-]+edge", "rededge", text.strip().lower()))
    words = [word for word in re.split(r"[\s,;]+", text) if word]
    if len(words) == 1 and re.fullmatch("[rgbnax]{3,}", words[0]):
        words = list(words[0])
    if all(word.isdecimal() for word in words) and len(words) in _BY_COUNT:
        words = [f"{role.value}={word}" for role, word in zip(_BY_COUNT[len(words)], words)]
    roles: Roles = {}
    for position, word in enumerate(words, 1):
        name, _, number = word.partition("=")
        if name.isdecimal():
            name, number = number, name
        if name in _SKIPPED:
            continue
        role = _role_named(name)
        if role is None or ("=" in word and not number.isdecimal()):
            raise _with_remedy(tr("BANDS has {word!r}, which is not understood.", word=word))
        if role in roles:
            raise _with_remedy(tr("BANDS names {name} twice.", name=role.value))
        roles[role] = int(number or position)
        if not 1 <= roles[role] <= count:
            raise _with_remedy(
                tr("BANDS uses band {number}, but the image has {count}.", number=roles[role], count=count)
            )
    if not roles:
        raise _with_remedy(tr("BANDS names no band."))
    return roles


def _labelled(bands: Sequence[Band], found: Sequence[Role | None]) -> Roles:
    """Of several bands of one name, that nearest to the usual wavelength, or else the first."""
    roles: Roles = {}
    for role, (_, usual, _) in _WAVELENGTHS.items():
        named = [band for band, its_role in zip(bands, found) if its_role is role]
        if named:
            distances_nm = [abs((_wavelength_nm(band.description) or usual) - usual) for band in named]
            roles[role] = named[np.argmin(distances_nm)].number
    return roles if len(roles) >= 3 else {}


def detect_roles(bands: Sequence[Band], feedback: Feedback, *, shown: Sequence[int] = ()) -> Roles:
    """Roles from descriptions, else the style, else colour interpretation, else the count.

    `bands` excludes a true alpha band. `shown` are those that the layer's style shows as red, green and blue.
    """
    described = _labelled(bands, [_role_described(band.description) for band in bands])
    coloured = _labelled(bands, [_role_named(band.colour) for band in bands])
    # Writers tag the first three of any bands as red, green and blue, so for eight that order means nothing.
    if len(bands) == 8 and coloured == dict(zip(RGB, (1, 2, 3))):
        coloured = {}
    counted = {role: band.number for role, band in zip(_BY_COUNT.get(len(bands), ()), bands)}
    roles = described or coloured or counted
    if described:
        message = translatable("Bands, from their descriptions: {bands}. Set BANDS if that is wrong.")
    elif styled := _styled(roles, shown, feedback):
        roles = styled
        message = translatable("Bands, from the layer's style: {bands}. Set BANDS if that is wrong.")
    elif coloured:
        message = translatable("Bands, from their colour interpretation: {bands}. Set BANDS if that is wrong.")
    elif counted:
        message = translatable("Bands, assumed from their count: {bands}. Set BANDS if that is wrong.")
    else:
        raise _with_remedy(tr("The image has {count} bands and does not say which is which.", count=len(bands)))
    if len(bands) == 4 and set(roles) == set(RGB):
        roles[Role.NIR] = next(band.number for band in bands if band.number not in roles.values())
        feedback.info(tr("Band {number} is not named, and is taken for near infrared.", number=roles[Role.NIR]))
    # Four unnamed bands are as often blue, green, red as red, green, blue.
    report = feedback.warn if roles is counted and len(bands) == 4 else feedback.info
    report(tr(message, bands=describe(roles)))
    return roles


def _styled(roles: Roles, shown: Sequence[int], feedback: Feedback) -> Roles:
    """`roles` as the user has reordered them in the style; empty if not. Other bands may be false colour."""
    visible = tuple(roles.get(role) for role in RGB)
    if len(set(shown)) != 3 or tuple(shown) in (visible, (1, 2, 3)):
        return {}
    if not roles or set(shown) == set(visible):
        return {**roles, **dict(zip(RGB, shown))}
    feedback.warn(
        tr(
            "The layer shows bands {shown} as red, green and blue, which is taken for a false-colour view. "
            "If those are its true colours, set BANDS to {shown}.",
            shown=",".join(map(str, shown)),
        )
    )
    return {}


def describe(roles: Roles) -> str:
    """As BANDS takes them."""
    return ", ".join(f"{role.value}={number}" for role, number in sorted(roles.items(), key=lambda pair: pair[1]))


@dataclass(frozen=True)
class BandLayout:
    """The roles in their usual order, the band that plays each, and the band that is transparency."""

    roles: tuple[Role, ...]
    numbers: tuple[int, ...]
    alpha: int | None


def choose_bands(raster: Raster, given: str, feedback: Feedback) -> BandLayout:
    """Which band is which, by the BANDS setting `given` or else by the file. The choice is logged."""
    alpha = true_alpha(raster)
    if raster.palette is not None:
        feedback.info(tr("Bands: colours from the file's palette."))
        is_grey = (raster.palette[:, :3] == raster.palette[:, :1]).all()
        roles = dict.fromkeys((Role.PAN,) if is_grey else RGB, 1)
    elif given.strip():
        roles = parse_roles(given, len(raster.bands))
        feedback.info(tr("Bands, as given: {bands}.", bands=describe(roles)))
    else:
        bands = [band for band in raster.bands if band.number != alpha]
        roles = detect_roles(bands, feedback, shown=raster.source.shown_bands)
        if len(roles) == 3 and has_colour(tuple(roles)) and _are_copies(raster, list(roles.values())):
            feedback.info(tr("The three bands are equal: reading the image as panchromatic."))
            roles = {Role.PAN: roles[Role.GREEN]}
    ordered = tuple(role for role in Role if role in roles)
    return BandLayout(ordered, tuple(roles[role] for role in ordered), None if alpha in roles.values() else alpha)


def _are_copies(raster: Raster, numbers: list[int]) -> bool:
    # One small window settles it for nearly every colour image.
    corner = raster.read(Window(0, 0, 16, 16).intersection(raster.grid.bounds), numbers)
    if ((corner != corner[0]) & np.isfinite(corner)).any():
        return False
    values = raster.glimpse(numbers)
    return bool((values == values[0]).all() and values.min() < values.max())


def true_alpha(raster: Raster) -> int | None:
    """The number of the band that is transparency. Many files tag near infrared as alpha, and some omit the tag."""
    last = raster.bands[-1]
    candidate = next((band for band in raster.bands if band.colour == "alpha"), None)
    if candidate is None and len(raster.bands) in (2, 4, 5, 9) and last.colour == "undefined":
        candidate = last
    if candidate is None or len(raster.bands) == 1:
        return None
    values = raster.glimpse([candidate.number])
    extremes = np.mean((values == 0) | (values == values.max()))
    if candidate.colour != "alpha":
        return candidate.number if extremes == 1 else None
    if len(raster.bands) != 4 or candidate.description == "alpha":
        return candidate.number
    # Near infrared is zero in a collar too, so judge the rest.
    shown = values[values > 0]
    return candidate.number if shown.size == 0 or np.mean(shown == shown.max()) > 0.3 else None
