"""A plate of pictures as a figure for print. It is drawn with Qt, since a bare QGIS has nothing else that sets type."""

from __future__ import annotations

import math
import os
import string

import numpy as np
from qgis.PyQt.QtCore import QBuffer, QMarginsF, QRectF, QSizeF, Qt
from qgis.PyQt.QtGui import QColor, QFont, QFontMetricsF, QImage, QPageSize, QPainter, QPdfWriter, QPen

from ...core.errors import OutputError
from ...core.reports.markup import write_bytes
from ...core.reports.pictures import Plate
from ...core.runtime.translation import tr
from ...core.runtime.version import __version__

_DPI = 300
_MM_PER_INCH = 25.4
# Lengths are in dots. The width is 170 mm, that of the text on an A4 page, and the type is 8 points high.
_WIDTH = 2008
_TYPE = 33
_GAP = 24
_LINE_WIDTH = 2
# The rows of panels share 215 mm, which leaves an A4 page room for the legend and the author's own caption.
_PANELS_HEIGHT = 2540
_CAPTION_ALLOWANCE = 4 * _TYPE
_WRAPPED = int(Qt.TextFlag.TextWordWrap)
_UNWRAPPED = int(Qt.TextFlag.TextDontClip)


def check_figure_path(path: str) -> None:
    """Raise OutputError unless its ending is that of a format that `write_figure` knows."""
    if not path.lower().endswith((".png", ".pdf")):
        raise OutputError(
            tr("The figure {name} must be PNG or PDF. End its name in .png or .pdf.", name=os.path.basename(path))
        )


def write_figure(path: str, plate: Plate) -> None:
    """Write lettered panels over a legend and a scale bar: as PDF if the path ends so, and otherwise as PNG."""
    figure = _Figure(plate)
    content = QBuffer()
    content.open(QBuffer.OpenModeFlag.WriteOnly)
    if path.lower().endswith(".pdf"):
        page = QPdfWriter(content)
        page.setCreator(f"Rooftrace {__version__}")
        page.setResolution(_DPI)
        size = QSizeF(_WIDTH / _DPI, figure.height / _DPI)
        page.setPageSize(QPageSize(size, QPageSize.Unit.Inch, "", QPageSize.SizeMatchPolicy.ExactMatch))
        page.setPageMargins(QMarginsF())
        figure.draw(page)
    else:
        image = QImage(_WIDTH, figure.height, QImage.Format.Format_RGB32)
        image.fill(QColor("white"))
        figure.draw(image)
        image.setDotsPerMeterX(round(1000 * _DPI / _MM_PER_INCH))
        image.setDotsPerMeterY(image.dotsPerMeterX())
        image.save(content, "PNG")
    write_bytes(path, bytes(content.data()))


def _round_length(longest_m: float) -> float:
    """The greatest of 1, 2 and 5 times a power of ten that is at most `longest_m`."""
    power = 10.0 ** math.floor(math.log10(longest_m))
    return max(step * power for step in (1, 2, 5) if step == 1 or step * power <= longest_m)


def _column_width(across: int) -> float:
    return (_WIDTH - _GAP * (across + 1)) / across


def _scale(rows: int, columns: int, *, count: int, across: int) -> float:
    """Dots for each pixel, if `count` pictures of `rows` by `columns` are to fit the page with `across` in a row."""
    height = _PANELS_HEIGHT / math.ceil(count / across) - _CAPTION_ALLOWANCE
    return min(_column_width(across) / columns, height / rows)


class _Figure:
    """Panels in rows, each over its caption. Below them the legend is on the left, and the scale bar on the right."""

    def __init__(self, plate: Plate) -> None:
        self._plate = plate
        self._font = QFont()
        self._font.setPixelSize(_TYPE)
        self._metrics = QFontMetricsF(self._font)
        count = len(plate.panels)
        rows, columns = plate.panels[0][1].shape[:2]
        choices = [count] if count <= 3 else [2, 3, 4]
        self._columns = max(choices, key=lambda across: _scale(rows, columns, count=count, across=across))
        self._column_width = _column_width(self._columns)
        scale = _scale(rows, columns, count=count, across=self._columns)
        self._picture = QSizeF(columns * scale, rows * scale)
        self._captions = [f"({letter}) {caption}" for letter, (caption, _) in zip(string.ascii_lowercase, plate.panels)]
        room = QRectF(0, 0, self._column_width, _WIDTH)
        self._caption_height = max(self._metrics.boundingRect(room, _WRAPPED, each).height() for each in self._captions)
        self._row_height = self._picture.height() + _GAP / 3 + self._caption_height + _GAP
        self._key_top = _GAP + math.ceil(count / self._columns) * self._row_height
        self.height = math.ceil(self._key_top + self._metrics.height() + _GAP)

    def draw(self, device: QImage | QPdfWriter) -> None:
        painter = QPainter(device)
        try:
            painter.setRenderHints(
                QPainter.RenderHint.SmoothPixmapTransform | QPainter.RenderHint.LosslessImageRendering
            )
            painter.setFont(self._font)
            painter.setPen(QPen(QColor("black"), _LINE_WIDTH))
            for number, (_, picture) in enumerate(self._plate.panels):
                self._draw_panel(painter, number, picture)
            self._draw_legend(painter)
            self._draw_scale_bar(painter)
        finally:
            painter.end()

    def _draw_panel(self, painter: QPainter, number: int, picture: np.ndarray) -> None:
        row, column = divmod(number, self._columns)
        left = _GAP + column * (self._column_width + _GAP)
        place = QRectF(left, _GAP + row * self._row_height, self._picture.width(), self._picture.height())
        rows, columns = picture.shape[:2]
        pixels = picture.tobytes()  # The image only points to them.
        painter.drawImage(place, QImage(pixels, columns, rows, 3 * columns, QImage.Format.Format_RGB888).copy())
        painter.drawRect(place)
        below = QRectF(left, place.bottom() + _GAP / 3, self._column_width, self._caption_height + _GAP)
        painter.drawText(below, _WRAPPED, self._captions[number])

    def _draw_legend(self, painter: QPainter) -> None:
        left = float(_GAP)
        for each in self._plate.legend:
            swatch = QRectF(left, self._key_top, self._metrics.height(), self._metrics.height())
            painter.fillRect(swatch, QColor(each.colour))
            painter.drawRect(swatch)
            left = self._draw_label(painter, tr(each.label), swatch.right() + _GAP / 2) + 1.5 * _GAP

    def _draw_scale_bar(self, painter: QPainter) -> None:
        dots_per_m = self._picture.width() / self._plate.width_m
        length_m = _round_length(min(self._column_width / 2, _WIDTH / 5) / dots_per_m)
        label = tr("{length:g} m", length=length_m)
        label_left = _WIDTH - _GAP - self._metrics.horizontalAdvance(label)
        length = length_m * dots_per_m
        bar = QRectF(label_left - _GAP / 2 - length, self._key_top + _TYPE / 3, length, _TYPE / 2)
        painter.fillRect(bar, QColor("black"))
        self._draw_label(painter, label, label_left)

    def _draw_label(self, painter: QPainter, text: str, left: float) -> float:
        """Returns where it ends."""
        place = QRectF(left, self._key_top, self._metrics.horizontalAdvance(text), self._metrics.height())
        painter.drawText(place, _UNWRAPPED, text)
        return place.right()
