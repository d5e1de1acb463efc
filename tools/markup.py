"""The Markdown that the manual uses, as HTML, with the standard library alone.

It knows headings, paragraphs, lists, quotes, tables, fenced code, links, pictures, emphasis and HTML tags.
"""

from __future__ import annotations

import html
import itertools
import re
import textwrap
import unicodedata
from collections import Counter
from collections.abc import Iterator

_HEADING = re.compile(r"(#{1,6}) +(.*)")
_ITEM = re.compile(r"([-*+]|\d+\.) +")
_TABLE_RULE = re.compile(r"\|?( *:?-+:? *\|)+( *:?-+:? *)?")
_INLINE = re.compile(
    r"""\\(?P<escaped>[^\w\s]|_)
    | (?P<ticks>`+)(?P<code>.+?)(?P=ticks)
    | (?P<picture>!?)\[(?P<label>(?:[^\[\]]|\[[^\]]*\])*)\]\((?P<target>[^\s()]+(?:\([^\s()]*\)[^\s()]*)?)\)
    | <(?P<address>https?://[^\s>]+)>
    | (?P<markup></?(?:a|b|br|details|i|img|kbd|sub|summary|sup)\b[^<>]*> | <!--.*?--> | &\#?\w+;)
    | \*\*(?P<strong>\S.*?)(?<=\S)\*\*
    | \*(?P<emphasis>[^\s*][^*]*?)(?<=\S)\*
    | (?P<special>[<>&])""",
    re.VERBOSE | re.DOTALL,
)


def to_html(text: str) -> str:
    """The body of a page. Each heading gets an id, so that links can lead to it."""
    return "\n".join(_blocks(text.splitlines(), Counter()))


def _inline(text: str) -> str:
    return _INLINE.sub(_span, text)


def _span(match: re.Match[str]) -> str:
    if match["code"]:
        return f"<code>{html.escape(match['code'].strip(), quote=False)}</code>"
    if match["picture"]:
        return f'<img alt="{html.escape(match["label"])}" src="{html.escape(match["target"])}">'
    if target := match["target"] or match["address"]:
        return f'<a href="{html.escape(target)}">{_inline(match["label"] or target)}</a>'
    if match["strong"]:
        return f"<strong>{_inline(match['strong'])}</strong>"
    if match["emphasis"]:
        return f"<em>{_inline(match['emphasis'])}</em>"
    return match["markup"] or html.escape(match["escaped"] or match["special"], quote=False)


def _anchor(title: str, taken: Counter[str]) -> str:
    plain = html.unescape(re.sub("<.*?>", "", title))
    letters = unicodedata.normalize("NFKD", plain).encode("ascii", "ignore").decode()
    anchor = re.sub(r"[-\s]+", "-", re.sub(r"[^\w\s-]", "", letters).strip().lower())
    taken[anchor] += 1
    return anchor if taken[anchor] == 1 else f"{anchor}-{taken[anchor] - 1}"


def _starts_block(line: str) -> bool:
    """Only the number 1 starts a list, since a wrapped sentence may put any other at the start of a line."""
    return not line.strip() or line.startswith(("```", "> ", "- ", "* ", "1. ")) or bool(_HEADING.match(line))


def _blocks(lines: list[str], anchors: Counter[str]) -> Iterator[str]:
    at = 0
    while at < len(lines):
        line, rest = lines[at], lines[at + 1 :]
        if not line.strip():
            at += 1
        elif heading := _HEADING.match(line):
            level, title = len(heading[1]), _inline(heading[2])
            yield f'<h{level} id="{_anchor(title, anchors)}">{title}</h{level}>'
            at += 1
        elif line.startswith("```"):
            code = list(itertools.takewhile(lambda each: not each.startswith("```"), rest))
            yield "<pre><code>{}\n</code></pre>".format(html.escape("\n".join(code), quote=False))
            at += len(code) + 2
        elif "|" in line and rest and _TABLE_RULE.fullmatch(rest[0].strip()):
            rows = list(itertools.takewhile(str.strip, rest[1:]))
            yield "\n".join(["<table>", _row(line, "th"), *(_row(row, "td") for row in rows), "</table>"])
            at += len(rows) + 2
        elif line.startswith(">"):
            quoted = [each[2:] for each in itertools.takewhile(lambda each: each.startswith(">"), lines[at:])]
            yield "\n".join(["<blockquote>", *_blocks(quoted, anchors), "</blockquote>"])
            at += len(quoted)
        elif _ITEM.match(line):
            items = _items(lines[at:])
            yield _list(items, anchors)
            at += sum(map(len, items))
        else:
            paragraph = [line, *itertools.takewhile(lambda each: not _starts_block(each), rest)]
            yield "<p>{}</p>".format(_inline("\n".join(paragraph)))
            at += len(paragraph)


def _row(line: str, tag: str) -> str:
    cells = re.split(r"(?<!\\)\|", line.strip().removeprefix("|").removesuffix("|"))
    texts = (_inline(cell.strip().replace("\\|", "|")) for cell in cells)
    return "<tr>{}</tr>".format("".join(f"<{tag}>{text}</{tag}>" for text in texts))


def _items(lines: list[str]) -> list[list[str]]:
    """The lines of each item of the list that `lines` starts with."""
    items: list[list[str]] = []
    for line in lines:
        if _ITEM.match(line) and line[0].isdigit() == lines[0][0].isdigit():
            items.append([line])
        elif not line.strip() or line.startswith(" ") or (items[-1][-1].strip() and not _starts_block(line)):
            items[-1].append(line)
        else:
            break
    return items


def _list(items: list[list[str]], anchors: Counter[str]) -> str:
    number = items[0][0].partition(".")[0]
    opening, tag = (f'<ol start="{number}">', "ol") if number.isdigit() else ("<ul>", "ul")
    parts = [opening]
    for first, *rest in items:
        lines = [_ITEM.sub("", first, count=1), *textwrap.dedent("\n".join(rest)).splitlines()]
        lead, *others = list(_blocks(lines, anchors)) or [""]
        parts.append("<li>{}</li>".format("\n".join([lead.removeprefix("<p>").removesuffix("</p>"), *others])))
    return "\n".join([*parts, f"</{tag}>"])
