"""Polygons drawn over a part of an image, and such panels side by side."""

from __future__ import annotations

import base64
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np
from osgeo import gdal, ogr

from rooftrace.core.reports.pictures import rgb

_SUBPIXEL_BITS = 4
_GAP_PX = 6
_QUALITY = 58
_FONT = cv2.FONT_HERSHEY_SIMPLEX


class Shape(NamedTuple):
    """A feature: its OGR geometry and its attributes."""

    geometry: Any
    values: dict[str, Any]


def read_shapes(path: Path | str) -> list[Shape]:
    """Those that have a geometry."""
    dataset = ogr.Open(str(path))
    return [Shape(each.geometry().Clone(), each.items()) for each in dataset.GetLayer(0) if each.geometry()]


def _rings(geometry: Any) -> list[np.ndarray]:
    if geometry.GetGeometryCount():
        return [ring for part in geometry for ring in _rings(part)]
    return [np.array(geometry.GetPoints())[:, :2]]


class Panel:
    """8-bit RGB shaped (rows, columns, 3). What is drawn on it is in the coordinates of its geotransform."""

    def __init__(self, pixels: np.ndarray, transform: Sequence[float] = ()) -> None:
        self.pixels = np.ascontiguousarray(pixels)
        self._transform = np.array(transform)

    def _placed(self, geometry: Any) -> list[np.ndarray]:
        rings = ((ring - self._transform[[0, 3]]) / self._transform[[1, 5]] - 0.5 for ring in _rings(geometry))
        return [np.rint(ring * 2**_SUBPIXEL_BITS).astype(np.int32) for ring in rings]

    def fade(self) -> Panel:
        """To grey, so that colours stand out."""
        self.pixels[:] = 0.8 * self.pixels.mean(axis=2, keepdims=True)
        return self

    def outline(self, shapes: Iterable[Shape], colour: str, *, width_px: int = 2) -> Panel:
        """A wide line gets a dark casing, so that it shows on any roof."""
        rings = [ring for shape in shapes for ring in self._placed(shape.geometry)]
        if width_px > 1:
            cv2.polylines(self.pixels, rings, True, (0, 0, 0), width_px + 1, cv2.LINE_AA, _SUBPIXEL_BITS)
        cv2.polylines(self.pixels, rings, True, rgb(colour), width_px, cv2.LINE_AA, _SUBPIXEL_BITS)
        return self

    def fill(self, shapes: Iterable[Shape], colour: str, *, opacity: float = 0.7) -> Panel:
        """In a colour as #rrggbb."""
        filled = self.pixels.copy()
        for shape in shapes:
            cv2.fillPoly(filled, self._placed(shape.geometry), rgb(colour), cv2.LINE_AA, _SUBPIXEL_BITS)
        self.pixels = cv2.addWeighted(filled, opacity, self.pixels, 1 - opacity, 0)
        return self

    def dots(self, shapes: Iterable[Shape], colour: str) -> Panel:
        """For points."""
        for shape in shapes:
            centre = (self._placed(shape.geometry)[0][0] >> _SUBPIXEL_BITS).tolist()
            cv2.circle(self.pixels, centre, 5, (0, 0, 0), -1, cv2.LINE_AA)
            cv2.circle(self.pixels, centre, 3, rgb(colour), -1, cv2.LINE_AA)
        return self

    def label(self, text: str = "", *, legend: Iterable[tuple[str, str]] = ()) -> Panel:
        """A white strip underneath, with a title and then pairs of a colour and its meaning."""
        strip = np.full((26, self.pixels.shape[1], 3), 255, np.uint8)
        left = 4
        for colour, words in [("", text), *legend]:
            if colour:
                cv2.rectangle(strip, (left, 7), (left + 12, 19), rgb(colour), -1)
                left += 17
            cv2.putText(strip, words, (left, 18), _FONT, 0.48, (0, 0, 0), 1, cv2.LINE_AA)
            left += cv2.getTextSize(words, _FONT, 0.48, 1)[0][0] + 14 * bool(words)
        self.pixels = np.vstack([self.pixels, strip])
        return self


def crop(image: Path | str, window: Sequence[int], *, width_px: int) -> Panel:
    """The pixels (left, top, width, height) of an image, resized."""
    size = {"width": width_px, "height": round(width_px * window[3] / window[2]), "resampleAlg": "cubic"}
    part = gdal.Translate("", str(image), format="MEM", srcWin=list(window), bandList=[1, 2, 3], **size)
    return Panel(np.moveaxis(part.ReadAsArray(), 0, 2), part.GetGeoTransform())


def embedded_panels(report: Path, *, height_px: int) -> list[Panel]:
    """The photographs within one of Rooftrace's reports, resized."""
    panels = []
    for text in re.findall(r"data:image/jpeg;base64,([^\"]+)", report.read_text("utf-8")):
        pixels = cv2.imdecode(np.frombuffer(base64.b64decode(text), np.uint8), cv2.IMREAD_COLOR)[..., ::-1]
        scale = height_px / len(pixels)
        panels.append(Panel(cv2.resize(pixels, None, fx=scale, fy=scale, interpolation=cv2.INTER_CUBIC)))
    return panels


def write_picture(path: Path, panels: Sequence[Panel]) -> None:
    """Panels of one height, from left to right, as a JPEG."""
    spaced = [np.pad(panel.pixels, [(0, 0), (0, _GAP_PX), (0, 0)], constant_values=255) for panel in panels]
    options = [cv2.IMWRITE_JPEG_QUALITY, _QUALITY, cv2.IMWRITE_JPEG_OPTIMIZE, 1, cv2.IMWRITE_JPEG_PROGRESSIVE, 1]
    path.write_bytes(cv2.imencode(".jpg", np.hstack(spaced)[:, :-_GAP_PX, ::-1], options)[1].tobytes())
