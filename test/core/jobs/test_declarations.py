import inspect
from dataclasses import dataclass

import pytest

from rooftrace.algorithms.framework.algorithm import Algorithm
from rooftrace.core import InputError, OutputError, assess, regularize_file
from rooftrace.core.cli import arguments, main
from rooftrace.core.cli.arguments import find_commands
from rooftrace.core.geometry.wkb import POLYGON
from rooftrace.core.jobs.declaration import Declaration, Figure, Kind, Parameter, python_function, run_on_files
from rooftrace.core.jobs.declaration.parameters import SHEETS, report
from rooftrace.core.settings.fields import Settings, setting
from rooftrace.test.layers import box, write_polygons
from rooftrace.test.support import read_features


@dataclass(frozen=True)
class Limit(Settings):
    count: int = setting(1, "LIMIT", "Limit", "How many to keep.", minimum=0)
    notes: str = setting("", "NOTES", "Notes", "Never read.", file_extension="html")


def _keep_first(call):
    layer = call.features("INPUT")
    rows = [(each.wkb, []) for each in layer.rows][: call.settings(Limit).count]
    call.write_features("OUTPUT", rows, fields={}, geometry_type=POLYGON, crs=layer.crs_wkt)
    if not rows:
        raise InputError("Nothing is left.")
    return {"KEPT": len(rows)}


FIRST = Declaration(
    parameters=[
        Parameter(Kind.POLYGONS, "INPUT", "Polygons", "Any.", python_name="polygons"),
        Limit,
        Parameter(Kind.POLYGON_OUTPUT, "OUTPUT", "First ones", "A copy."),
        report("Never written."),
    ],
    figures=[Figure("KEPT", "Number kept")],
    body=_keep_first,
    command="first",
)


@python_function(FIRST)
def first(polygons, output, *, output_report=None, feedback=None, **settings):
    """Keep the first polygons."""
    return run_on_files(FIRST, locals())


@pytest.fixture
def houses(tmp_path):
    return write_polygons(tmp_path / "houses.geojson", [box(0, 0), box(20, 0), box(40, 0)])


def test_one_declaration_gives_a_function_a_subcommand_and_an_algorithm(run, houses, tmp_path, monkeypatch, capsys):
    class First(Algorithm):
        identifier = title = "first"
        declaration = FIRST

    assert first(houses, tmp_path / "python.gpkg", limit=2) == {"KEPT": 2}
    assert "limit : int, default 1\n    Limit. How many to keep." in first.__doc__

    for module in (arguments, inspect.getmodule(main)):
        monkeypatch.setattr(module, "find_commands", lambda: {"first": first})
    assert main(["first", str(houses), "-o", str(tmp_path / "command.gpkg"), "--limit", "2"]) == 0
    assert capsys.readouterr().out == "KEPT  2\n"

    algorithm = First()
    algorithm.initAlgorithm()
    parameters = {"INPUT": str(houses), "LIMIT": 2, "OUTPUT": str(tmp_path / "qgis.gpkg")}
    assert algorithm.run(parameters, run.context, run.feedback, {}, False)[0]["KEPT"] == 2
    assert [len(read_features(tmp_path / f"{name}.gpkg")[1]) for name in ("python", "command", "qgis")] == [2, 2, 2]


def test_a_job_that_fails_or_would_replace_its_input_writes_nothing(houses, tmp_path):
    with pytest.raises(InputError, match="Nothing is left"):
        first(houses, tmp_path / "a.gpkg", limit=0)
    with pytest.raises(OutputError, match="is an input"):
        first(houses, tmp_path / "a.gpkg", output_report=houses)
    with pytest.raises(OutputError, match="Cannot write"):
        first(houses, tmp_path / "a.gpkg", output_report=tmp_path / "absent" / "a.html")
    assert list(tmp_path.iterdir()) == [houses]


def test_a_file_among_the_settings_is_not_replaced(houses, tmp_path):
    notes = tmp_path / "notes.html"
    notes.write_text("Mine")
    with pytest.raises(OutputError, match="is an input"):
        first(houses, tmp_path / "a.gpkg", output_report=notes, notes=notes)


def test_a_raster_format_is_refused_before_the_inputs_are_read(tmp_path):
    with pytest.raises(OutputError, match=r"errors\.doc"):
        assess(tmp_path / "absent.gpkg", tmp_path / "absent.gpkg", output_errors=tmp_path / "errors.doc")


def test_an_argument_that_is_needed_cannot_be_empty(houses, tmp_path):
    with pytest.raises(InputError, match="'source' is empty"):
        regularize_file("", tmp_path / "a.gpkg")
    with pytest.raises(InputError, match="'output' is empty"):
        regularize_file(houses, None)


@pytest.mark.parametrize("function", find_commands().values(), ids=find_commands())
def test_a_function_takes_what_its_job_declares(function):
    declared = {each.keyword for each in function.declaration.parameters if isinstance(each, Parameter)}
    only_in_qgis = {each.keyword for each in SHEETS}
    assert set(inspect.signature(function).parameters) == {*declared - only_in_qgis, "feedback", "settings"}
