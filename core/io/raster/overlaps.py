"""Sheets that overlap, where the untagged margin of one would hide the imagery of another."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from contextlib import closing
from xml.etree import ElementTree  # nosec B405: edits only what GDAL has just written

import numpy as np

from ...feedback import Feedback
from ...runtime.translation import tr
from ...tiles.window import Window
from .dataset import Raster

_CORNER_PX = 8


def uncover_sheets(document: ElementTree.Element, sheets: Sequence[Raster], feedback: Feedback) -> None:
    """Change the VRT of `sheets` so that each shows through the margins of those above it.

    The sheets concerned are drawn a second time, without their margins. What is transparent then keeps the value of
    the first drawing, so a glaring roof of the margin's value stays white where no other sheet lies.
    """
    groups = _overlapping(sheets)
    margins = {}
    for index in sorted({index for group in groups for index in group}):
        feedback.check_cancelled()
        margins[index] = _margin_colour(sheets[index])
    redrawn = {index for group in groups if any(margins[each] for each in group) for index in group}
    if not redrawn:
        return
    # A sheet that is drawn again must not come to lie on a later one.
    for group in groups:
        if group[0] in redrawn:
            redrawn.update(group)
    feedback.info(tr("Where sheets overlap, their untagged margins are transparent."))
    colours = {sheets[index].path: margins[index] for index in redrawn}
    for number, band in enumerate(document.findall("VRTRasterBand")):
        for source in band.findall("*[SourceFilename]"):
            if (path := source.findtext("SourceFilename") or "") in colours:
                band.append(again := copy.deepcopy(source))
                if colours[path]:
                    again.tag = "ComplexSource"
                    ElementTree.SubElement(again, "NODATA").text = repr(colours[path][number])


def _overlapping(sheets: Sequence[Raster]) -> list[list[int]]:
    """The index of each sheet that later ones overlap by more than a pixel, followed by theirs."""
    boxes = np.array([sheet.grid.box() for sheet in sheets])
    pixel = abs(sheets[0].grid.transform[1])
    groups = []
    for index, box in enumerate(boxes):
        later = boxes[index + 1 :]
        shared = np.minimum(later[:, 2:], box[2:]) - np.maximum(later[:, :2], box[:2])
        if (above := np.flatnonzero((shared > 1.5 * pixel).all(axis=1))).size:
            groups.append([index, *(above + index + 1).tolist()])
    return groups


def _margin_colour(sheet: Raster) -> tuple[float, ...]:
    """The black, white or fill value that holds a corner of a sheet which marks no data in no other way, if any."""
    if sheet.has_mask_band or any(band.nodata is not None or band.colour == "alpha" for band in sheet.bands):
        return ()
    rows, columns = sheet.grid.shape
    numbers = [band.number for band in sheet.bands]
    with closing(sheet):
        for top in (0, rows - _CORNER_PX):
            for left in (0, columns - _CORNER_PX):
                corner = Window(top, left, top + _CORNER_PX, left + _CORNER_PX).intersection(sheet.grid.bounds)
                values = sheet.read(corner, numbers)
                colour = values[:, 0, 0]
                if (values == colour[:, None, None]).all() and ((colour <= 0) | np.isin(colour, (255, 65535))).all():
                    return tuple(colour.tolist())
    return ()
