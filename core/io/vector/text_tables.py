"""Tables of text with a column of WKT, such as Google's Open Buildings: plain or gzipped, in any usual dialect."""

from __future__ import annotations

import codecs
import csv
import gzip
import itertools
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import IO, Any

from osgeo import ogr

from ...errors import InputError
from ...feedback import Feedback
from ...runtime.translation import tr, translatable
from ..gdal_calls import convert_errors, spatial_reference, wkt_of
from .rows import Feature, Features, Field, Rereadable, as_number, confidence_index

_SNIFFED_BYTES = 2**20
_SNIFFED_ROWS = 100
_MAX_CELL_CHARACTERS = 2**30
_WKT = re.compile(
    r"\s*(?:SRID=(\d+);)?((?:MULTI|CURVE)?(?:POLYGON|SURFACE|POINT|LINESTRING)|GEOMETRYCOLLECTION)\s*Z?M?\s*(\(|EMPTY)",
    re.IGNORECASE,
)
_BLANK = ("", "NULL", "NA", "N/A", "NONE")
_GEOMETRY_NAMES = ("wkt", "geometry", "geom", "the_geom")
_TOO_LONG = translatable("Row {row:,} of {name} has more cells than the first. Put quotes around text with delimiters.")
_BAD_WKT = translatable("Row {row:,} of {name} holds no valid WKT ({cause}). Correct or delete that row.")


def is_text_table(path: str) -> bool:
    """By its name alone."""
    return path.lower().removesuffix(".gz").endswith((".csv", ".tsv", ".txt"))


def decode_text(value: str | bytes) -> str:
    """Text that is not UTF-8, as in a Shapefile that names no encoding, is taken for Windows' Western one."""
    if value.isascii() and isinstance(value, str):
        return value
    raw = value if isinstance(value, bytes) else value.encode("utf-8", "surrogateescape")
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace")


@dataclass(frozen=True)
class _Table:
    path: str
    encoding: str
    delimiter: str = ","

    def open(self, mode: str, **options: Any) -> IO[Any]:
        opener: Any = gzip.open if self.path.lower().endswith(".gz") else open
        return opener(self.path, mode, **options)

    def cells(self) -> Iterator[list[str]]:
        """The rows that hold anything, without Excel's `sep=` line and the comments before the first."""
        csv.field_size_limit(max(csv.field_size_limit(), _MAX_CELL_CHARACTERS))
        try:
            # The first letter that is not UTF-8 may come long after the part that was sniffed.
            errors = "surrogateescape" if self.encoding == "utf-8-sig" else "replace"
            with self.open("rt", encoding=self.encoding, errors=errors, newline="") as file:
                lines = itertools.dropwhile(lambda line: re.match(r'"?sep=|#|\s*$', line), map(decode_text, file))
                rows = csv.reader(
                    (line for line in lines if not line.startswith("```")),
                    delimiter=self.delimiter,
                    skipinitialspace=True,
                )
                yield from (row for row in rows if any(cell.strip(" \t\x1a") for cell in row))
        except (OSError, EOFError, csv.Error, zlib.error, UnicodeError) as error:
            raise _unreadable(self.path, error) from error


def _unreadable(path: str, error: Exception) -> InputError:
    return InputError(
        tr(
            "Cannot read {path} ({cause}). The file may be damaged or incomplete: copy or download it again.",
            path=path,
            cause=error,
        )
    )


def first_text(path: str) -> tuple[str, str]:
    """The beginning of a text file, which may be gzipped, and its encoding."""
    try:
        with _Table(path, "").open("rb") as file:
            head = file.read(_SNIFFED_BYTES)
    except (OSError, EOFError, zlib.error) as error:
        raise _unreadable(path, error) from error
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    else:
        encoding = "utf-16-le" if head[1:2] == b"\0" else "utf-16-be" if head[:1] == b"\0" else "utf-8-sig"
    try:
        return codecs.getincrementaldecoder(encoding)().decode(head), encoding
    except UnicodeError:
        return head.decode("cp1252", "replace"), "cp1252"


def read_text_table(path: str, feedback: Feedback) -> Features | None:
    """None if the file is no such table, or if a .csvt beside it tells GDAL how to read it. All fields are text."""
    stem = os.path.splitext(path)[0]
    if not (is_text_table(path) and os.path.isfile(path)) or os.path.exists(f"{stem}.csvt"):
        return None
    text, encoding = first_text(path)
    found = None if text.lstrip().startswith("{") else _find_geometry(_Table(path, encoding))
    if found is None:
        return None
    table, column, sniffed = found
    name, (header, skipped) = os.path.basename(path), _header(sniffed, column)
    if header in sniffed and (first := sniffed.index(header) + 1) < skipped:
        rows_between = ", ".join(map(str, range(first + 1, skipped + 1)))
        feedback.warn(tr("Rows of {name} that hold no WKT are passed over: {rows}.", name=name, rows=rows_between))
    names = [each.strip() for index, each in enumerate(header) if index != column]
    confidence = confidence_index(names)

    def read() -> Iterator[Feature]:
        for number, row in enumerate(itertools.islice(table.cells(), skipped, None), 1):
            feedback.check_cancelled()
            if any(row[len(header) :]):
                raise InputError(tr(_TOO_LONG, row=number + skipped, name=name))
            cells = (row + [""] * len(header))[: len(header)]
            wkb = _wkb(cells.pop(column), number + skipped, name)
            score = as_number(None if confidence is None else cells[confidence])
            yield Feature(number, wkb, score, [cell or None for cell in cells])

    example = next((row[column] for row in sniffed if _is_wkt(row, column)), "")
    rows = Rereadable(read)
    crs_wkt = _stated_crs(stem, example) or _degrees_if_likely(rows, name, feedback)
    return Features(name, crs_wkt, rows, (path,), [Field(each, str) for each in names], rows)


def _header(rows: list[list[str]], column: int) -> tuple[list[str], int]:
    """The names of the columns, and how many rows come before the data: titles, and one or more rows of names."""
    before = rows[: _first_with_wkt(rows, column)]
    cells = [row[column].strip() if column < len(row) else "" for row in before]
    # A damaged geometry is no name: its row is data, and is refused as such.
    named = [n for n, text in enumerate(cells) if text.upper() not in _BLANK and not _WKT.match(text)]
    if not named:
        return [f"field_{number + 1}" for number in range(len(rows[len(before)]))], _first_with_text(cells)
    return max((before[n] for n in named), key=lambda row: sum(map(bool, row))), named[-1] + 1


def _first_with_text(cells: list[str]) -> int:
    return next((number for number, text in enumerate(cells) if text), len(cells))


def _is_wkt(row: list[str], column: int) -> bool:
    """Whether a cell holds the whole of a geometry."""
    text = row[column].rstrip() if column < len(row) else ""
    return bool(_WKT.match(text)) and text.count("(") == text.count(")") and text.upper().endswith((")", "EMPTY"))


def _first_with_wkt(rows: list[list[str]], column: int) -> int:
    return next((number for number, row in enumerate(rows) if _is_wkt(row, column)), len(rows))


def _find_geometry(table: _Table) -> tuple[_Table, int, list[list[str]]] | None:
    """The table with the delimiter under which a column holds whole WKT, that column, and the first rows."""
    for delimiter in ",;\t|":
        candidate = replace(table, delimiter=delimiter)
        rows = list(itertools.islice(candidate.cells(), _SNIFFED_ROWS))
        cells = [(column, row[column]) for row in rows for column in range(len(row)) if _is_wkt(row, column)]
        # A table may hold a centre beside the outline.
        columns = [column for column, text in cells if "((" in text] or [column for column, _ in cells]
        if len(rows) == 1 and not columns:
            columns = [column for column, text in enumerate(rows[0]) if text.strip().lower() in _GEOMETRY_NAMES]
        # A table of this delimiter has a name for that column, or no names at all.
        if columns and any(columns[0] < len(row) for row in rows[: max(_first_with_wkt(rows, columns[0]), 1)]):
            return candidate, columns[0], rows
    return None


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
    with suppress(OSError), open(f"{stem}.prj", encoding="utf-8-sig", errors="replace") as file:
        return wkt_of(spatial_reference(file.read().strip()))
    return ""


def _degrees_if_likely(rows: Rereadable, name: str, feedback: Feedback) -> str:
    """WGS 84 if the first shapes lie on the globe, and would be too small for buildings in metres."""
    shapes = [ogr.CreateGeometryFromWkb(row.wkb) for row in itertools.islice(rows, _SNIFFED_ROWS) if row.wkb]
    for west, east, south, north in (shape.GetEnvelope() for shape in shapes):
        if max(-west, east) > 180 or max(-south, north) > 90 or max(east - west, north - south) > 1:
            return ""
    feedback.info(tr("{name} names no CRS. Its coordinates are taken for longitude and latitude (WGS 84).", name=name))
    return wkt_of(spatial_reference("EPSG:4326"))
