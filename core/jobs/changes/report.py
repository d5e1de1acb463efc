"""One web page with the counts, and pictures of the likeliest changes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from scipy import ndimage

from ...reports.markup import Markup, figure, key, page, table, tag, write_text
from ...reports.pictures import rgb
from ...runtime.translation import tr
from ...tiles.window import Window
from .pixels.outlines import Outline, dilate, paint_mask, window_around
from .pixels.verdicts import Verdict
from .tags import COLOURS, LABELS, REASON_LABELS, Change, Reason

PICTURED = 36
"""How many changes a report shows."""

_PICTURE_PX = 224
_GAP_PX = 4
_LEAST_WIDTH_M = 36.0
_WIDTH_PER_BUILDING = 1.4


def write_report(
    path: str,
    *,
    title: str,
    introduction: str,
    counts: Counter[Change],
    reasons: Mapping[Reason, int],
    legend: str,
    figures: Sequence[Markup],
) -> None:
    """`legend` says what each of the `figures` shows."""
    tiles = (tag("div", tag("b", f"{counts[each]:,}"), key(COLOURS[each], tr(LABELS[each]))) for each in Change)
    body = [tag("p", introduction), tag("div", *tiles, css="headline")]
    if rows := [(tr(REASON_LABELS[reason]), f"{count:,}") for reason, count in reasons.items() if count]:
        body.append(table([tr("Not judged"), tr("Buildings")], rows, numbers=[1]))
    if figures:
        body.append(tag("h2", tr("The likeliest changes")))
        body.append(tag("p", legend, css="note"))
        body.append(tag("div", *figures, css="pictures gallery"))
    write_text(path, page(title, *body))


def picture_window(verdict: Verdict, pixel_m: float) -> Window:
    """A square around a change."""
    around = window_around([verdict.outline, *verdict.added, *verdict.lost])
    row = (around.top + around.bottom) // 2
    column = (around.left + around.right) // 2
    width_px = max(_WIDTH_PER_BUILDING * max(around.shape), _LEAST_WIDTH_M / pixel_m)
    return Window(row, column, row, column).grown(round(width_px / 2))


def enlarge(picture: np.ndarray) -> np.ndarray:
    """A square of scaled red, green and blue, in 8 bits and at the report's size."""
    zoom = _PICTURE_PX / len(picture)
    enlarged = ndimage.zoom(picture, (zoom, zoom, 1), order=1, mode="nearest", grid_mode=True)
    return (255 * np.clip(enlarged, 0, 1)).astype(np.uint8)


def mark_change(picture: np.ndarray, window: Window, verdict: Verdict, *, others: Iterable[Outline] = ()) -> np.ndarray:
    """A copy of an enlarged picture of `window`, with the change in its colour and the `others` in grey."""
    marked = picture.copy()
    nearest = ((np.arange(_PICTURE_PX) + 0.5) * window.shape[0] / _PICTURE_PX).astype(int)
    parts = [*verdict.added, *verdict.lost] or [verdict.outline]
    for outlines, change, width_px in ((others, Change.UNCHANGED, 1), (parts, verdict.change, 2)):
        inside = paint_mask(outlines, window)[np.ix_(nearest, nearest)]
        marked[dilate(inside, width_px) & ~inside] = rgb(COLOURS[change])
    return marked


def change_figure(
    left: np.ndarray, right: np.ndarray, *, rank: int, verdict: Verdict, pixel_m: float, remark: str = ""
) -> Markup:
    """Two enlarged pictures side by side, with a caption."""
    words = [f"{rank}. {tr(LABELS[verdict.change])}", tr("confidence {chance:.2f}", chance=verdict.confidence)]
    for sign, pixels in (("+", verdict.added_px), ("\u2212", verdict.lost_px)):
        if pixels:
            words.append(f"{sign}{pixels * pixel_m**2:,.0f} m²")
    gap = np.full((_PICTURE_PX, _GAP_PX, 3), 255, np.uint8)
    return figure(np.hstack([left, gap, right]), ", ".join(filter(None, [*words, remark])), photograph=True)
