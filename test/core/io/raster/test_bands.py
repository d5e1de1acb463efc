import numpy as np
import pytest

from rooftrace.core.errors import InputError
from rooftrace.core.io.raster.band_checks import warn_of_band_order
from rooftrace.core.io.raster.bands import BandLayout, describe, detect_roles, parse_roles
from rooftrace.core.io.raster.dataset import Band
from rooftrace.core.tiles.tile import RGB
from rooftrace.test.support import Log


def bands(count, descriptions=(), colours=()):
    descriptions, colours = [*descriptions, *[""] * count], [*colours, *["undefined"] * count]
    return [Band(n + 1, descriptions[n], colours[n], np.dtype("uint16"), None) for n in range(count)]


@pytest.mark.parametrize(
    "text", ["blue,green,red", "B G R", "bgr", "3,2,1", "red=3; green = 2; Blue:1", "1=blue,2=green,3=red", "b,g,r,-"]
)
def test_every_spelling_of_one_order(text):
    assert describe(parse_roles(text, 4)) == "blue=1, green=2, red=3"


@pytest.mark.parametrize(
    ("text", "cause"), [("purple", "not understood"), ("red,red", "twice"), ("red=0", "band 0"), ("-", "no band")]
)
def test_a_bad_order_names_its_fault(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_roles(text, 3)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (bands(1), "pan=1"),
        (bands(3, colours=["gray"]), "red=1, green=2, blue=3"),
        (bands(4, colours=["blue", "green", "red"]), "blue=1, green=2, red=3, nir=4"),
        (
            bands(8, colours=["red", "green", "blue"]),
            "coastal=1, blue=2, green=3, yellow=4, red=5, rededge=6, nir=7, nir2=8",
        ),
        (
            bands(
                5,
                ["Blue (450-510 nm)", "BAND_G", "Band 3 - red", "Red edge", "Near infrared"],
                ["red", "green", "blue"],
            ),
            "blue=1, green=2, red=3, rededge=4, nir=5",
        ),
    ],
)
def test_roles_are_detected_and_logged(given, expected):
    log = Log()
    assert describe(detect_roles(given, log)) == expected
    assert expected in log.text


def test_four_unnamed_bands_are_a_warning_and_five_an_error():
    log = Log()
    detect_roles(bands(4), log)
    assert "BANDS" in log.warnings[0]
    with pytest.raises(InputError, match=r"5 bands.*Set BANDS"):
        detect_roles(bands(5), log)


@pytest.mark.parametrize(
    "names",
    [
        ["Blue 475", "Green 560", "Red 668", "NIR 842", "Thermal infrared 11000"],
        ["sr_b2_blue", "B03 (Green)", "Red-668nm", "Near IR 842 nm", "Short-wave infrared"],
        ["475 nm", "0.56 micrometers", "668nm", "842", "1610 nm"],
        ["Blau", "Grün", "Rot", "Infrarot", ""],
        ["Blue 475", "Green 560", "Red 668", "NIR 842", "Green 531"],
    ],
)
def test_names_as_cameras_write_them(names):
    assert describe(detect_roles(bands(5, names), Log())) == "blue=1, green=2, red=3, nir=4"


@pytest.mark.parametrize(
    ("given", "shown", "expected", "is_warned"),
    [
        (bands(4, colours=["red", "green", "blue"]), (3, 2, 1), "blue=1, green=2, red=3, nir=4", False),
        (bands(5), (4, 3, 2), "blue=2, green=3, red=4", False),
        (bands(4, colours=["red", "green", "blue"]), (4, 1, 2), "red=1, green=2, blue=3, nir=4", True),
        (bands(3, ["red", "green", "blue"]), (3, 2, 1), "red=1, green=2, blue=3", False),
    ],
)
def test_the_style_reorders_bands_that_the_file_does_not_name(given, shown, expected, is_warned):
    assert describe(detect_roles(given, log := Log(), shown=shown)) == expected
    assert bool(log.warnings) == is_warned


@pytest.mark.parametrize(
    ("order", "advice"), [([0, 1, 2], None), ([3, 0, 1], "nir=1,red=2,green=3"), ([2, 1, 0], "blue=1,green=2,red=3")]
)
def test_pixels_that_speak_against_the_order_are_warned_of(order, advice):
    lawn, tiles, road, shadow = (70, 95, 50, 190), (170, 110, 80, 170), (150, 145, 135, 140), (25, 32, 45, 25)
    samples = np.repeat([lawn, tiles, road, shadow], 300, axis=0).T[order].astype(float)
    warn_of_band_order(samples, BandLayout(RGB, (1, 2, 3), None), log := Log())
    assert [warning.split()[-1] for warning in log.warnings] == ([f"{advice}."] if advice else [])
