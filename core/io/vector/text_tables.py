"""Tables of text with a column of WKT, such as Google's Open Buildings.

Python's csv module reads them. GDAL's driver takes a title for the header, and a cut-off outline for a missing one.
"""

from __future__ import annotations

import csv
import io
import itertools
import os
import re
from collections import deque
from collections.abc import Iterator

from osgeo import ogr

from ...errors import InputError
from ...feedback import Feedback
from ...redaction import file_name
from ...runtime.translation import tr, translatable
from ..gdal_calls import convert_errors, reading, spatial_reference, wkt_of
from .opening import is_text_table, open_bytes
from .rows import Feature, Features, Field, Rereadable, as_number, confidence_index

_FIRST_ROWS = 100
_MAX_CELL_CHARACTERS = 2**30
_WKT = re.compile(
    r"\s*(?:SRID=(\d+);)?((?:MULTI|CURVE)?(?:POLYGON|SURFACE|POINT|LINESTRING)|GEOMETRYCOLLECTION)\s*Z?M?\s*(\(|EMPTY)",
    re.IGNORECASE,
)
_BLANK = ("", "NULL", "NA", "N/A", "NONE")
_GEOMETRY_NAMES = ("wkt", "geometry", "geom", "the_geom")
_BAD_WKT = translatable("Row {row:,} of {name} holds no valid WKT ({cause}). Correct or delete that row.")


def read_text_table(path: str, feedback: Feedback) -> Features | None:
    """None if the file is no such table, or if a .csvt beside it tells GDAL how to read it. All fields are text."""
    stem = os.path.splitext(path)[0]
    if not (is_text_table(path) and os.path.isfile(path)):
        return None
    check_last_row(path)
    if os.path.exists(f"{stem}.csvt"):
        return None
    for delimiter in ",;\t|":
        first_rows = list(itertools.islice(_rows(path, delimiter), _FIRST_ROWS))
        if (column := _wkt_column(first_rows)) is not None:
            break
    else:
        return None
    name = file_name(path)
    header, skipped = _header(first_rows, column, name, feedback)
    names = [each.strip() for index, each in enumerate(header) if index != column]
    confidence = confidence_index(names)

    def read() -> Iterator[Feature]:
        for number, row in enumerate(itertools.islice(_rows(path, delimiter), skipped, None), 1):
            feedback.check_cancelled()
            if any(row[len(header) :]):
                raise InputError(
                    tr(
                        "Row {row:,} of {name} has more cells than the first. Put quotes around text with delimiters.",
                        row=number + skipped,
                        name=name,
                    )
                )
            cells = (row + [""] * len(header))[: len(header)]
            wkb = _wkb(cells.pop(column), number + skipped, name)
            score = as_number(None if confidence is None else cells[confidence])
            yield Feature(number, wkb, score, [cell or None for cell in cells])

    rows = Rereadable(read)
    example = next((row[column] for row in first_rows if _is_wkt(row, column)), "")
    crs_wkt = _stated_crs(stem, example) or _degrees_if_likely(rows, name, feedback)
    return Features(name, crs_wkt, rows, (path,), [Field(each, str) for each in names], rows)


def check_last_row(path: str) -> None:
    """Raise InputError if a table, in any encoding, ends within a geometry or a quoted text."""
    with io.TextIOWrapper(open_bytes(path), "ascii", errors="ignore") as file:
        last = "".join(deque(file, maxlen=1))
    wkt = _WKT.search(last)
    is_in_quotes = last.count('"') % 2 and not last.endswith(("\n", '"'))
    with reading(path):
        if is_in_quotes or (wkt and last.count("(", wkt.start()) > last.count(")", wkt.start())):
            raise RuntimeError(tr("its last row breaks off"))


def _rows(path: str, delimiter: str) -> Iterator[list[str]]:
    """Those that hold anything."""
    csv.field_size_limit(max(csv.field_size_limit(), _MAX_CELL_CHARACTERS))
    try:
        with io.TextIOWrapper(open_bytes(path), "utf-8-sig", newline="") as file:
            rows = csv.reader(file, delimiter=delimiter, skipinitialspace=True)
            yield from (row for row in rows if "".join(row).strip())
    except (UnicodeError, csv.Error) as error:
        raise InputError(
            tr(
                "{path} is not text in UTF-8 ({cause}). Save it as CSV UTF-8, or load it with "
                "Layer > Add Layer > Add Delimited Text Layer, where you can choose its encoding.",
                path=path,
                cause=error,
            )
        ) from error


def _is_wkt(row: list[str], column: int) -> bool:
    """Whether a cell holds the whole of a geometry."""
    text = row[column].rstrip() if column < len(row) else ""
    return bool(_WKT.match(text)) and text.count("(") == text.count(")") and text.upper().endswith((")", "EMPTY"))


def _wkt_column(rows: list[list[str]]) -> int | None:
    """None where the rows were split at the wrong delimiter, too."""
    cells = [(column, row[column]) for row in rows for column in range(len(row)) if _is_wkt(row, column)]
    # A table may hold a centre beside the outline.
    columns = [column for column, text in cells if "((" in text] or [column for column, _ in cells]
    if len(rows) == 1 and not columns:
        columns = [column for column, text in enumerate(rows[0]) if text.strip().lower() in _GEOMETRY_NAMES]
    return columns[0] if columns else None


def _header(rows: list[list[str]], column: int, name: str, feedback: Feedback) -> tuple[list[str], int]:
    """The names of the columns, and how many rows come before the data: titles, and one or more rows of names."""
    first = next((number for number, row in enumerate(rows) if _is_wkt(row, column)), len(rows))
    width = len(rows[min(first, len(rows) - 1)])
    cells = [row[column].strip() if column < len(row) else "" for row in rows[:first]]
    # A damaged geometry is no name: its row is data, and is refused as such.
    texts = [number for number, text in enumerate(cells) if text.upper() not in _BLANK and not _WKT.match(text)]
    skipped = texts[-1] + 1 if texts else next((number for number, text in enumerate(cells) if text), first)

    def likeness(number: int) -> tuple[bool, int]:
        return cells[number].lower() in _GEOMETRY_NAMES, -abs(sum(map(bool, rows[number])) - width)

    headers = [number for number in texts if likeness(number)[0] or any(rows[number][1:])]
    if not headers:
        return [f"field_{number + 1}" for number in range(width)], skipped
    header = max(headers, key=likeness)
    if between := ", ".join(map(str, range(header + 2, skipped + 1))):
        feedback.warn(tr("Rows of {name} that hold no WKT are passed over: {rows}.", name=name, rows=between))
    return rows[header], skipped


def _wkb(text: str, row: int, name: str) -> bytes:
    if text.strip().upper() in _BLANK:
        return b""
    with convert_errors(InputError, _BAD_WKT, row=row, name=name):
        geometry = ogr.CreateGeometryFromWkt(" ".join(text.rpartition(";")[2].split()))
        if geometry is None:
            raise RuntimeError(tr("not recognised"))
        return bytes(geometry.ExportToIsoWkb(ogr.wkbNDR))


def _stated_crs(stem: str, example: str) -> str:
    if (match := _WKT.match(example)) and match.group(1):
        return wkt_of(spatial_reference(f"EPSG:{match.group(1)}"))
    if not os.path.isfile(f"{stem}.prj"):
        return ""
    with open_bytes(f"{stem}.prj") as file:
        return wkt_of(spatial_reference(file.read().decode("utf-8-sig", "replace").strip()))


def _degrees_if_likely(rows: Rereadable, name: str, feedback: Feedback) -> str:
    """WGS 84 if the first shapes lie on the globe, and would be too small for buildings in metres."""
    shapes = [ogr.CreateGeometryFromWkb(row.wkb) for row in itertools.islice(rows, _FIRST_ROWS) if row.wkb]
    for west, east, south, north in (shape.GetEnvelope() for shape in shapes):
        if max(-west, east) > 180 or max(-south, north) > 90 or max(east - west, north - south) > 1:
            return ""
    feedback.info(tr("{name} names no CRS. Its coordinates are taken for longitude and latitude (WGS 84).", name=name))
    return wkt_of(spatial_reference("EPSG:4326"))
