import io
import json
import os
import signal
import sys

import numpy as np
import pytest

from rooftrace.core.cli import main
from rooftrace.core.cli.arguments import parse
from rooftrace.core.cli.console import Console
from rooftrace.core.methods.catalogue import METHODS
from rooftrace.core.settings.from_keywords import settings_from
from rooftrace.core.settings.shared import Outlining, Reading, Tiling
from rooftrace.test.standalone import QUICK_FLAGS, footprints
from rooftrace.test.support import read_raster


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(*arguments):
    try:
        return main(list(map(str, arguments)))
    except SystemExit as stop:
        return stop.code


def test_the_results_are_those_of_the_processing_algorithms(run, town_file, town_footprints, tmp_path, capsys):
    flags = [
        "-m",
        "extractthreshold",
        "--threshold",
        100,
        "--dark-roofs",
        "--min-area",
        25,
        "--output-mask",
        "mask.tif",
    ]
    assert command("extract", town_file, "-o", "found.gpkg", *flags) == 0
    said = capsys.readouterr()
    outputs = run(
        "extractthreshold", INPUT=town_file, THRESHOLD=100, DARK_ROOFS=True, MIN_AREA=25, OUTPUT=tmp_path / "qgis.gpkg"
    )
    assert footprints("found.gpkg") == footprints("qgis.gpkg")
    assert np.array_equal(read_raster("mask.tif"), read_raster(outputs["OUTPUT_MASK"]))
    assert said.out.startswith(f"Found {outputs['BUILDING_COUNT']} buildings")
    assert said.err.endswith("] 100%\n")

    assert command("assess", "found.gpkg", town_footprints, "--match-iou", 0.01, "--json", "--quiet") == 0
    said = capsys.readouterr()
    outputs = run("assessaccuracy", INPUT=tmp_path / "found.gpkg", REFERENCE=town_footprints, MATCH_IOU=0.01)
    figures = json.loads(said.out)
    assert figures["MATCHED_COUNT"] > 0
    assert figures == {name: outputs[name] for name in figures}
    assert "%\n" not in said.err


@pytest.mark.parametrize("method", METHODS)
def test_every_setting_of_every_method_is_a_flag(method, capsys):
    kinds, flags = (METHODS[method], Outlining, Reading, Tiling), []
    for declared in (each for kind in kinds for each in kind.declared().values() if each.default is not None):
        flag, value = declared.name.lower().replace("_", "-"), getattr(declared.default, "name", declared.default)
        flags.append(f"--{'no-' * (not value)}{flag}" if declared.kind is bool else f"--{flag}={value}")
    options = parse(["extract", "in.tif", "-o", "out.gpkg", "--method", method, *flags])
    settings = {name: value for name, value in options.items() if name not in ("command", "image", "output", "method")}
    assert len(settings) == len(flags)
    assert settings_from(settings, *kinds) == [kind() for kind in kinds]
    assert command("extract", "--method", method, "--help") == 0
    assert flags[0].partition("=")[0] in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["absent.tif"], 2, "absent.tif does not exist"),
        (["--method", "magic"], 2, "no method 'magic'"),
        (["--thorough"], 2, "--thorough is not understood"),
        (["--min-area", "nan"], 2, "MIN_AREA cannot be nan"),
        (["-o", "absent/found.gpkg"], 1, "Cannot write"),
        (["-o", "found.txt"], 1, "End its name in"),
    ],
)
def test_a_failure_has_its_exit_code_and_leaves_nothing(arguments, code, message, town_file, capsys):
    assert command("extract", "-o", "found.gpkg", *QUICK_FLAGS, town_file, *arguments) == code
    said = capsys.readouterr()
    assert message in said.err
    assert not said.out
    assert not os.listdir()


def test_a_command_needs_its_output_unless_its_figures_are_enough(capsys):
    assert command("extract", "image.tif") == 2
    assert "-o/--output" in capsys.readouterr().err
    assert parse(["assess", "a.gpkg", "b.gpkg"]) == {"command": "assess", "result": "a.gpkg", "reference": "b.gpkg"}


def test_a_mosaic_is_a_list_and_one_raster_is_not():
    options = parse(["update-map", "a.tif", "b.tif", "map.gpkg", "-o", "changes.gpkg"])
    assert (options["image"], options["reference"]) == (["a.tif", "b.tif"], "map.gpkg")
    assert parse(["changes", "--image", "a.tif", "found.gpkg", "map.gpkg"])["image"] == "a.tif"


@pytest.mark.parametrize(("absent", "remedy"), [("osgeo", "apt install python3-gdal"), ("distributed", "pip install")])
def test_a_missing_package_is_named_with_the_way_to_get_it(absent, remedy, town_file, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, absent, None)
    assert command("extract", town_file, "-o", "found.gpkg", "--scheduler", "") == 1
    assert remedy in capsys.readouterr().err


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_run_so_that_it_can_be_resumed(number, town_file, monkeypatch, capsys):
    arguments = ("extract", town_file, "-o", "found.gpkg", *QUICK_FLAGS)
    with monkeypatch.context() as patch:
        patch.setattr(Console, "progress", lambda _, fraction: fraction > 0.5 and signal.raise_signal(number))
        assert command(*arguments) == 128 + number
    assert os.listdir() == ["found.gpkg.resume"]
    assert command(*arguments, "--resume") == 0
    assert "Resuming after 13 finished tiles" in capsys.readouterr().err
    assert os.listdir() == ["found.gpkg"]


def test_on_a_terminal_the_bar_stays_below_the_messages():
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    console = Console(terminal)
    console.progress(0.2)
    console.warn("Mind")
    console.progress(0.5)
    shown = [line.split("\r")[-1] for line in terminal.getvalue().split("\n")]
    assert shown[0] == "Warning: Mind"
    assert shown[1].endswith("]  50%")
    assert shown[1].count("#") == shown[1].count("-") > 0
