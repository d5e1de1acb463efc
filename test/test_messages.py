"""Reads the plugin's source for text that a translator would never see, or could not translate."""

import ast
import re
import string

import pytest

from rooftrace.core import errors
from rooftrace.tools.manual import CHECKOUT
from rooftrace.tools.package import shipped_sources

SPEAKERS = {"info", "warn", *(name for name in vars(errors) if name.endswith("Error"))}
# What QGIS never reaches stays English.
WITHOUT_QGIS = (
    *(
        "core/cli/",
        "core/jobs/declaration/file_",
        "core/settings/from_keywords.py",
        "core/pipeline/dask_runner.py",
        "core/pipeline/resume.py",
        "core/pipeline/run_record.py",
        "core/pipeline/tile_files.py",
    ),
    *("core/io/raster/arrays.py",),
)


def called(node):
    return getattr(node.func, "id", None) or getattr(node.func, "attr", None) if isinstance(node, ast.Call) else None


def has_words(node):
    """Whether an expression puts literal words into its result without `tr`."""
    if isinstance(node, ast.Constant):
        return isinstance(node.value, str) and bool(re.search(r"[A-Za-z]{2}", node.value))
    if isinstance(node, ast.IfExp):
        return has_words(node.body) or has_words(node.orelse)
    if isinstance(node, ast.FormattedValue):
        return has_words(node.value)
    if called(node) in ("format", "join") and isinstance(node.func, ast.Attribute):
        return any(map(has_words, [node.func.value, *node.args]))
    joins = (ast.JoinedStr, ast.BinOp, ast.BoolOp, ast.List, ast.Tuple)
    return isinstance(node, joins) and any(map(has_words, ast.iter_child_nodes(node)))


def fields(literal):
    parts = string.Formatter().parse(literal.value)
    return {re.split(r"[.[]", field)[0] for _, field, _, _ in parts if field is not None}


def marked_constants(statements):
    return {
        node.targets[0].id: node.value.args[0]
        for node in statements
        if isinstance(node, ast.Assign) and called(node.value) == "translatable"
    }


def faults(source):
    module = ast.parse(source)
    marked = marked_constants(module.body)
    for call in (node for node in ast.walk(module) if called(node) and node.args):
        text = marked.get(getattr(call.args[0], "id", None), call.args[0])
        if called(call) in SPEAKERS and has_words(text):
            yield call.lineno, "does not go through tr"
        if called(call) not in ("tr", "translatable"):
            continue
        if isinstance(text, (ast.JoinedStr, ast.BinOp)) or (has_words(text) and not isinstance(text, ast.Constant)):
            yield call.lineno, "is no plain literal"
        elif isinstance(text, ast.Constant) and called(call) == "tr":
            keywords = {keyword.arg for keyword in call.keywords}
            if None not in keywords and fields(text) != keywords:
                yield call.lineno, "has other fields than keywords"


def test_every_message_can_be_translated():
    sources = {path.relative_to(CHECKOUT).as_posix(): path.read_text("utf-8") for path in shipped_sources()}
    in_qgis = {name: source for name, source in sources.items() if not name.startswith(WITHOUT_QGIS)}
    assert {"plugin.py", "algorithms/framework/qgis_call.py", "core/io/raster/dataset.py"} <= set(in_qgis)
    found = [f"{name}:{line}: the text {fault}" for name, source in in_qgis.items() for line, fault in faults(source)]
    assert not found, "\n".join(found)


@pytest.mark.parametrize(
    ("source", "fault"),
    [
        ('raise InputError("No bands.")', "does not go through tr"),
        ('call.feedback.warn(f"{name} is empty.")', "does not go through tr"),
        ('feedback.info(tr("Done.") + (" All of it." if whole else ""))', "does not go through tr"),
        ('raise OutputError("Cannot write {}.".format(path))', "does not go through tr"),
        ('NOTE = translatable("No bands.")\nfeedback.warn(NOTE)', "does not go through tr"),
        ('tr(f"{count} buildings")', "is no plain literal"),
        ('tr("One." if single else "Many.")', "is no plain literal"),
        ('translatable("Found " + what)', "is no plain literal"),
        ('tr("{count} buildings", number=3)', "has other fields than keywords"),
        ('tr("{} buildings").format(3)', "has other fields than keywords"),
        ('NOTE = translatable("{count} buildings")\ntr(NOTE)', "has other fields than keywords"),
        ('feedback.info(f"{tr(label)}: {value:,d}")', None),
        ('raise InputError(tr("{path} holds {count:,} images.", path=path, count=2))', None),
    ],
)
def test_a_fault_is_noticed(source, fault):
    assert [found for _, found in faults(source)] == ([fault] if fault else [])
