"""Which band is which."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ...errors import InputError
from ...feedback import Feedback
from ...runtime.translation import tr, translatable
from ...tiles.tile import RGB, Role
from .dataset import Band

Roles = dict[Role, int]
"""The number of the band, from 1, that plays each role."""

_NAMES = {
    Role.COASTAL: ("coastal", "coastalblue", "coastalaerosol", "cb", "c"),
    Role.BLUE: ("blue", "b"),
    Role.GREEN: ("green", "g"),
    Role.YELLOW: ("yellow", "y"),
    Role.RED: ("red", "r"),
    Role.RED_EDGE: ("rededge", "re"),
    Role.NIR: ("nir", "nir1", "nearinfrared", "nearinfrared1", "nearir", "nearir1", "infrared", "ir", "n", "n1"),
    Role.NIR2: ("nir2", "nearinfrared2", "nearir2", "n2"),
    Role.PAN: ("pan", "panchromatic", "grey", "gray", "p"),
}
_ROLE_OF = {name: role for role, names in _NAMES.items() for name in names}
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


def _role_described(description: str) -> Role | None:
    """Understands "Red", "BAND_R", "Band 4 - near infrared" and "Blue (450-510 nm)"."""
    bare = re.sub(r"\(.*?\)|\d[\d.\s-]*[nuµ]m\b|^\W*(band[\s_]*\d*|b\d+)|band$", "", description.strip().lower())
    return _role_named(bare)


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
    roles: Roles = {}
    for band, role in zip(bands, found):
        if role is not None and role is not Role.PAN:
            roles.setdefault(role, band.number)
    return roles if len(roles) >= 3 else {}


def detect_roles(bands: Sequence[Band], feedback: Feedback) -> Roles:
    """Roles from descriptions, else colour interpretation, else the count. `bands` excludes a true alpha band."""
    described = _labelled(bands, [_role_described(band.description) for band in bands])
    coloured = _labelled(bands, [_role_named(band.colour) for band in bands])
    # Writers tag the first three of any bands as red, green and blue, so for eight that order means nothing.
    if len(bands) == 8 and coloured == dict(zip(RGB, (1, 2, 3))):
        coloured = {}
    if roles := described or coloured:
        if described:
            message = translatable("Bands, from their descriptions: {bands}. Set BANDS if that is wrong.")
        else:
            message = translatable("Bands, from their colour interpretation: {bands}. Set BANDS if that is wrong.")
        if len(bands) == 4 and set(roles) == set(RGB):
            roles[Role.NIR] = next(band.number for band in bands if band.number not in roles.values())
            feedback.info(tr("Band {number} is not named, and is taken for near infrared.", number=roles[Role.NIR]))
        feedback.info(tr(message, bands=describe(roles)))
        return roles
    if len(bands) not in _BY_COUNT:
        raise _with_remedy(tr("The image has {count} bands and does not say which is which.", count=len(bands)))
    roles = {role: band.number for role, band in zip(_BY_COUNT[len(bands)], bands)}
    # Four unnamed bands are as often blue, green, red as red, green, blue.
    report = feedback.warn if len(bands) == 4 else feedback.info
    report(tr("Bands, assumed from their count: {bands}. Set BANDS if that is wrong.", bands=describe(roles)))
    return roles


def describe(roles: Roles) -> str:
    return ", ".join(f"{role.value}={number}" for role, number in sorted(roles.items(), key=lambda pair: pair[1]))
