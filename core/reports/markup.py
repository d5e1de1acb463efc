"""Self-contained HTML and CSV in which every piece of text stays text."""

from __future__ import annotations

import base64
import csv
import html
import io
from collections.abc import Iterable, Sequence

import numpy as np

from ..io.folders import write_error
from ..io.formats import spreadsheet_text
from ..redaction import redact
from ..runtime.translation import tr

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; background: #fff; max-width: 1080px;
       margin: 2em auto; padding: 0 1em; overflow-wrap: break-word }
h1 { font-size: 1.7em; margin-bottom: .3em } h2 { font-size: 1.2em; margin: 1.6em 0 .4em }
.scroll { overflow-x: auto } table { border-collapse: collapse; margin: .4em 0 }
th, td { padding: .3em .7em; border-bottom: 1px solid #ddd; text-align: left; vertical-align: top }
thead th { border-bottom: 2px solid #888; vertical-align: bottom }
.explained { width: 100% } .explained td:first-child { width: 16em } .explained .number { width: 6em }
.number { text-align: right; font-variant-numeric: tabular-nums } td.number { white-space: nowrap }
.small { font-size: .85em; min-width: 16em }
.note, figcaption { color: #555 } .warning { background: #fdf5d8; padding: .5em .8em }
.headline, .pictures { display: flex; flex-wrap: wrap; gap: 1em; margin: 1em 0 }
.headline div { flex: 1 1 9em; background: #f2f5f8; padding: .6em 1em } .headline b { display: block; font-size: 1.7em }
figure { margin: 0; flex: 1 1 20em; max-width: 44em }
.gallery { display: grid; grid-template-columns: repeat(auto-fill, minmax(20em, 1fr)) }
img { max-width: 100%; width: 100%; max-height: 44em; object-fit: contain; object-position: left top; display: block }
.swatch { display: inline-block; width: 1em; height: 1em; margin-right: .35em; vertical-align: -.15em;
          border: 1px solid #777 } .key { margin-right: 1.2em; white-space: nowrap }
.bar { width: 12em; height: 1em; background: #e6e6e6 } .bar div { height: 100%; background: #0072b2 }
"""


class Markup(str):
    """HTML that was made here. Any other string is escaped on its way into a page."""


def tag(name: str, *children: str, css: str = "", **attributes: str) -> Markup:
    """An element. Its attributes, and the children that are no `Markup`, are escaped."""
    attributes = {"class": css, **attributes}
    opening = name + "".join(f' {each}="{html.escape(value)}"' for each, value in attributes.items() if value)
    content = "".join(child if isinstance(child, Markup) else html.escape(redact(child)) for child in children)
    return Markup(f"<{opening}>" if name in ("img", "meta") else f"<{opening}>{content}</{name}>")


def key(colour: str, label: str) -> Markup:
    """One entry of a legend."""
    return tag("span", tag("span", css="swatch", style=f"background:{colour}"), label, css="key")


def emphasise(text: str, **values: str) -> Markup:
    """A paragraph of the translatable `text`, with `values` in bold."""
    # Stand-ins that no text holds, so that the translation is escaped and the tags are not.
    parts = tr(text, **{name: f"\0{name}\0" for name in values}).split("\0")
    return tag("p", *(tag("b", values.get(part, part)) if index % 2 else part for index, part in enumerate(parts)))


def page(title: str, *body: str) -> str:
    """A whole HTML document, with its style inside it."""
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        Markup('<meta name="viewport" content="width=device-width, initial-scale=1">'),
        tag("title", title),
        tag("style", Markup(_STYLE)),
    )
    return "<!DOCTYPE html>\n" + tag("html", head, tag("body", tag("h1", title), *body), lang=tr("en"))


def table(
    header: Sequence[str], rows: Iterable[Sequence[str]], *, numbers: Iterable[int] = (), css: str = ""
) -> Markup:
    """`numbers` are the columns to align to the right."""
    right = set(numbers)

    def row(kind: str, cells: Sequence[str]) -> Markup:
        return tag("tr", *(tag(kind, cell, css="number" * (column in right)) for column, cell in enumerate(cells)))

    head = [tag("thead", row("th", header))] if header else []
    return tag("div", tag("table", *head, tag("tbody", *(row("td", cells) for cells in rows)), css=css), css="scroll")


def figure(picture: np.ndarray, caption: str, *, photograph: bool = False) -> Markup:
    """Embed an 8-bit RGB picture."""
    # Late, since the plugin loads with numpy alone.
    from ..io.pictures import encode_picture

    kind = "jpeg" if photograph else "png"
    encoded = base64.b64encode(encode_picture(picture, photograph=photograph))
    image = tag("img", src=f"data:image/{kind};base64,{encoded.decode()}", alt=redact(caption))
    return tag("figure", image, tag("figcaption", caption))


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """With a byte-order mark, without which Excel garbles UTF-8."""
    text = io.StringIO(newline="")
    csv.writer(text).writerows([spreadsheet_text(redact(c)) if isinstance(c, str) else c for c in row] for row in rows)
    return "\ufeff" + text.getvalue()


def write_text(path: str, text: str) -> None:
    """Write UTF-8, or raise OutputError."""
    # A file name that is not valid Unicode may have found its way into the text.
    write_bytes(path, text.encode("utf-8", errors="replace"))


def write_bytes(path: str, content: bytes) -> None:
    """Write a file, or raise OutputError."""
    try:
        with open(path, "wb") as file:
            file.write(content)
    except OSError as error:
        raise write_error(path, error) from error
