"""Write help/algorithms.md from what the algorithms declare."""

from __future__ import annotations

import html
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

from qgis.core import QgsProcessingParameterDefinition

from ..algorithms.framework.algorithm import MANUAL, manual_page
from .headless import headless_qgis, toolbox

PAGE = MANUAL / "algorithms.md"
_SHARED_BY = 5
_COLUMNS = ("Name", "Label", "Takes", "Default", "Meaning")
_KINDS = {
    "multilayer": "raster layers",
    "raster": "raster",
    "source": "vector layer",
    "layer": "polygons or raster",
    "extent": "extent",
    "field": "field name",
    "string": "text",
    "file": "path",
    "boolean": "true or false",
    "sink": "vector to write",
    "rasterDestination": "raster to write",
    "fileDestination": "file to write",
}
_UNBOUNDED = 1e300
_INTRODUCTION = """# Algorithm reference

`make reference` writes this page from the code. Run an algorithm by its id, with parameters by name and a choice by
its number:

```sh
qgis_process run rooftrace:extractbuildings --INPUT=town.tif --MIN_AREA=20 --OUTPUT=buildings.gpkg
```

The dialog keeps the parameters marked * under Advanced."""

Row = tuple[str, ...]


def _has_flag(parameter: Any, name: str) -> bool:
    return bool(parameter.flags() & getattr(QgsProcessingParameterDefinition.Flag, name))


def _takes(parameter: Any) -> str:
    if parameter.type() == "enum":
        choices = "; ".join(f"{number}: {label}" for number, label in enumerate(parameter.options()))
        return f"any of {choices}" if parameter.allowMultiple() else choices
    if parameter.type() != "number":
        return _KINDS[parameter.type()]
    kind = "whole number" if parameter.dataType() == type(parameter).Type.Integer else "number"
    limits = (("from", parameter.minimum()), ("to", parameter.maximum()))
    return " ".join([kind, *(f"{word} {limit:g}" for word, limit in limits if abs(limit) < _UNBOUNDED)])


def _default(parameter: Any) -> str:
    value, is_optional = parameter.defaultValue(), _has_flag(parameter, "FlagOptional")
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, (int, float)):
        return f"{value:g}"
    if isinstance(value, str) and value:
        return value
    if not is_optional:
        return "required"
    if parameter.isDestination():
        return "temporary" if parameter.createByDefault() else "not made"
    return "empty"


def _row(parameter: Any) -> Row:
    name = f"`{parameter.name()}`{' *' if _has_flag(parameter, 'FlagAdvanced') else ''}"
    return name, parameter.description(), _takes(parameter), _default(parameter), parameter.help()


def _table(columns: Row, rows: Sequence[Row]) -> str:
    lines = [columns, ("---",) * len(columns), *rows]
    cells = ([html.escape(cell, quote=False).replace("|", "\\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def _section(algorithm: Any, shared: Sequence[Row]) -> Iterator[str]:
    rows = [_row(parameter) for parameter in algorithm.parameterDefinitions()]
    yield f"### {algorithm.displayName()}"
    page = manual_page(algorithm.page).relative_to(MANUAL).with_suffix(".md")
    yield f"`{algorithm.id()}`, described in [{page.stem}]({page.as_posix()})."
    yield algorithm.summary
    if own := [row for row in rows if row not in shared]:
        yield _table(_COLUMNS, own)
    if common := [row[0].rstrip(" *") for row in rows if row in shared]:
        yield f"[Shared parameters](#shared-parameters): {', '.join(common)}."
    # Those of a model are its steps', and differ between versions of QGIS.
    outputs = [] if algorithm.groupId() == "examples" else algorithm.outputDefinitions()
    values = [(f"`{each.name()}`", each.description()) for each in outputs]
    if values := [value for value in values if algorithm.parameterDefinition(value[0].strip("`")) is None]:
        yield _table(("Returns", "Meaning"), values)


def reference_text() -> str:
    algorithms = toolbox()
    uses = Counter(_row(parameter) for algorithm in algorithms for parameter in algorithm.parameterDefinitions())
    # Of rows with the same name, only the commonest can be referred to by it.
    commonest = {row[0]: row for row, count in reversed(uses.most_common()) if count >= _SHARED_BY}
    shared = [row for row in uses if row in commonest.values()]
    blocks = [_INTRODUCTION, "## Shared parameters", _table(_COLUMNS, shared)]
    for group, members in groupby(algorithms, key=lambda algorithm: algorithm.group()):
        blocks += [f"## {group}", *(block for algorithm in members for block in _section(algorithm, shared))]
    return "\n\n".join(blocks) + "\n"


def main() -> None:
    with headless_qgis():
        PAGE.write_text(reference_text(), "utf-8")


if __name__ == "__main__":
    main()
