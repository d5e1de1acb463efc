"""One web page with the counts, and a picture of each of the likeliest changes."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy import ndimage

from ....feedback import Feedback
from ....reports.markup import Markup, figure, page, table, tag, write_text
from ....reports.pictures import rgb
from ....runtime.translation import tr
from ....tiles.window import Window
from ..rules import Change
from .evidence import Evidence
from .ledger import Entry, Ledger
from .looks import LOOKS, REASONS
from .outlines import Outline, grow, paint_outlines
from .verdicts import Verdict

_CHIP_PX, _GAP_PX, _MIN_CHIP_M = 224, 4, 36.0


def write_report(path: str, ledger: Ledger, evidence: Evidence, names: tuple[str, str], feedback: Feedback) -> None:
    """`names` are those of the map and of the image."""
    counts, (east, north) = ledger.counts(), ledger.shift_m()
    tiles = (tag("div", tag("b", f"{counts[change]:,}"), _key(change)) for change in LOOKS)
    body = [
        tag("p", tr("The map {map} against the image {image}.", map=names[0], image=names[1])),
        tag("div", *tiles, css="headline"),
        tag("p", tr("The image lies {east:+.1f} m east and {north:+.1f} m north of the map.", east=east, north=north)),
    ]
    if reasons := [(tr(REASONS[reason]), f"{count:,}") for reason, count in ledger.reasons().items() if count]:
        body.append(table([tr("Not judged"), tr("Buildings")], reasons, numbers=[1]))
    figures = []
    for rank, (entry, verdict) in enumerate(ledger.likeliest(), 1):
        feedback.check_cancelled()
        figures.append(figure(_chip(verdict, ledger, evidence), _caption(rank, entry, ledger), photograph=True))
    if figures:
        note = tr("Each place twice: as it is, and with the change in colour and the rest of the map in grey.")
        body += [tag("h2", tr("The likeliest changes")), tag("p", note, css="note")]
        body.append(tag("div", *figures, css="pictures gallery"))
    write_text(path, page(tr("Changes since the map"), *body))


def _key(change: Change) -> Markup:
    colour, label = LOOKS[change]
    return tag("span", tag("span", css="swatch", style=f"background: {colour}"), tr(label), css="key")


def _caption(rank: int, entry: Entry, ledger: Ledger) -> str:
    areas = [f"{sign}{size:,.0f} m²" for sign, size in (("+", entry.added_m2), ("\u2212", entry.lost_m2)) if size]
    words = [f"{rank}. {tr(LOOKS[entry.change][1])}", tr("confidence {chance:.2f}", chance=entry.confidence), *areas]
    if entry.number >= 0:
        words.append(f"map_id {ledger.aligned.pixels.mapped.ids[entry.number]}")
    return ", ".join(words)


def _chip(verdict: Verdict, ledger: Ledger, evidence: Evidence) -> np.ndarray:
    parts = [verdict.outline, *verdict.added, *verdict.lost]
    windows = np.array([part.window for part in parts])
    start, end = windows[:, :2].min(axis=0), windows[:, 2:].max(axis=0)
    row, column = ((start + end) // 2).tolist()
    window = Window(row, column, row, column).grown(
        round(max(0.7 * max(end - start), _MIN_CHIP_M / 2 / evidence.pixel_m))
    )
    places = (np.mgrid[:_CHIP_PX, :_CHIP_PX] + 0.5) * window.shape[0] / _CHIP_PX
    picture = evidence.read_picture(window) * evidence.read(window).seen[..., None]
    bands = [ndimage.map_coordinates(picture[..., band], places - 0.5, order=1, mode="nearest") for band in range(3)]
    plain = (255 * np.clip(np.dstack(bands), 0, 1)).astype(np.uint8)
    marked = plain.copy()

    def mark(outlines: Iterable[Outline], change: Change, width_px: int) -> None:
        inside = (paint_outlines(outlines, window) > 0)[tuple(places.astype(int))]
        marked[grow(inside, width_px) & ~inside] = rgb(LOOKS[change][0])

    mark(ledger.aligned.outlines(window), Change.UNCHANGED, 1)
    for part in parts[1:] or parts:
        mark([part], verdict.change, 2)
    return np.hstack([plain, np.full((_CHIP_PX, _GAP_PX, 3), 255, np.uint8), marked])
