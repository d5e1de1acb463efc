"""Many sheets as one raster."""

from __future__ import annotations

import os
import uuid
import weakref
from collections.abc import Iterator, Sequence
from contextlib import closing
from xml.etree import ElementTree  # nosec B405: parses only what GDAL has just written

from osgeo import gdal

from ...errors import InputError
from ...feedback import Feedback
from ..gdal_calls import convert_errors, spatial_reference
from .address import IMAGE_SUFFIXES
from .dataset import Raster, Source
from .placement import UNPLACED

_MIN_COVER = 0.05


class _MemoryVrt(str):
    """The path of a VRT in GDAL's memory. A copy in another process brings the VRT along, so no file is shared."""

    xml: str

    def __new__(cls, xml: str) -> _MemoryVrt:
        path = f"/vsimem/{uuid.uuid4().hex[:12]}/mosaic.vrt"
        gdal.FileFromMemBuffer(path, xml.encode())
        self = super().__new__(cls, path)
        self.xml = xml
        weakref.finalize(self, gdal.Unlink, path)
        return self

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return _MemoryVrt, (self.xml,)


def list_sheets(paths: Sequence[str | os.PathLike[str]]) -> list[str]:
    """Files in the order given, and the images within folders by name. Absolute, for workers that start elsewhere."""
    sheets = []
    for path in (os.fspath(each) for each in paths):
        if not os.path.isdir(path):
            sheets.append(os.path.abspath(path) if os.path.exists(path) else path)
        elif found := sorted(_images_within(os.path.abspath(path))):
            sheets += found
        else:
            raise InputError(f"{path} holds no {', '.join(IMAGE_SUFFIXES)} file. Name the images themselves.")
    if not sheets:
        raise InputError("No image is given. Name a file or a folder.")
    return list(dict.fromkeys(sheets))


def _images_within(folder: str) -> Iterator[str]:
    def refuse(error: OSError) -> None:
        raise InputError(f"Cannot list {error.filename} ({error.strerror}). Check its permissions.")

    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = [name for name in folders if not name.startswith(".")]
        images = (name for name in names if name.lower().endswith(IMAGE_SUFFIXES) and not name.startswith("."))
        yield from (os.path.join(parent, name) for name in images)


def mosaic(paths: Sequence[str], crs: str, feedback: Feedback) -> Source:
    """One raster at the finest sheet's pixel size, with no data between sheets. Where they overlap, the last shows."""
    if len(paths) == 1:
        return Source(paths[0], crs)
    sheets: list[Raster] = []
    for path in paths:
        feedback.check_cancelled()
        with closing(Raster(Source(path, crs), Feedback())) as sheet:
            sheets.append(sheet)
        _check_fit(sheet, sheets[0])
    document = _build(sheets)
    _describe(document, sheets)
    source = Source(_MemoryVrt(ElementTree.tostring(document, encoding="unicode")), crs)
    with closing(Raster(source, Feedback())) as whole:
        rows, columns = whole.grid.shape
    feedback.info(f"Mosaic of {len(sheets):,} sheets: {columns:,} x {rows:,} pixels.")
    cover = sum(map(_area, sheets)) / _area(whole)
    if cover < _MIN_COVER:
        feedback.warn(f"The sheets fill {cover:.2%} of the rectangle around them. Run distant groups separately.")
    elif cover > 1.9:
        feedback.warn("The sheets mostly lie on top of each other. Only the last one at each place is used.")
    return source


def _area(raster: Raster) -> float:
    xmin, ymin, xmax, ymax = raster.grid.box()
    return (xmax - xmin) * (ymax - ymin)


def _check_fit(sheet: Raster, first: Raster) -> None:
    """GDAL would leave out a sheet that does not fit, and with it that sheet's buildings."""
    grid = sheet.grid
    if grid.transform == UNPLACED:
        raise InputError(f"{sheet.path} is not georeferenced, so it has no place in a mosaic. Run it by itself.")
    if sheet.is_warped or not grid.is_north_up:
        raise InputError(f"{sheet.path} is not north-up, as a mosaic's sheets must be. Rectify it with gdalwarp.")
    if _layout(sheet) != _layout(first):
        raise InputError(
            f"{sheet.path} has {_layout(sheet)}, but {first.path} has {_layout(first)}. "
            "Leave out what is not imagery, and run sheets of different kinds separately."
        )
    names = [[band.description.lower() for band in each.bands] for each in (sheet, first)]
    is_reordered = names[0] != names[1] and sorted(names[0]) == sorted(names[1])
    if is_reordered or _colours(sheet) != _colours(first):
        raise InputError(
            f"{sheet.path} and {first.path} differ in their band order or palette. Make them alike with gdal_translate."
        )
    crs, first_crs = grid.crs_wkt, first.grid.crs_wkt
    if crs != first_crs and not (crs and first_crs and spatial_reference(crs).IsSame(spatial_reference(first_crs))):
        raise InputError(
            f"{sheet.path} and {first.path} are not in the same CRS. Reproject one with gdalwarp or, "
            "if one only lacks the tag, give the CRS of them all."
        )


def _layout(sheet: Raster) -> str:
    return f"{len(sheet.bands)} band{'s' * (len(sheet.bands) > 1)} of {sheet.bands[0].dtype}"


def _colours(sheet: Raster) -> bytes:
    return b"" if sheet.palette is None else sheet.palette.tobytes()


def _build(sheets: Sequence[Raster]) -> ElementTree.Element:
    # Without a no-data value of its own, the mosaic would show as black what some sheets tag as no data.
    tagged = next((sheet for sheet in sheets if all(band.nodata is not None for band in sheet.bands)), None)
    nodata = tagged and " ".join(repr(band.nodata) for band in tagged.bands)
    paths, remedy = [sheet.path for sheet in sheets], "Make the sheets alike with gdal_translate."
    with convert_errors(InputError, "Cannot join the sheets ({cause}). " + remedy):
        joined = gdal.BuildVRT("", paths, resolution="highest", allowProjectionDifference=True, VRTNodata=nodata)
        document = ElementTree.fromstring(joined.GetMetadata("xml:VRT")[0])  # noqa: S314  # nosec B314
    used = {name.text for name in document.iter("SourceFilename")}
    for path in paths:
        if path not in used:
            raise InputError(f"GDAL cannot join {path} to {paths[0]}: their bands differ. {remedy}")
    return document


def _describe(document: ElementTree.Element, sheets: Sequence[Raster]) -> None:
    """Add what GDAL leaves out: the bands' names, whether they were lossy, and a mask of where there are sheets."""
    add = ElementTree.SubElement
    bands = document.findall("VRTRasterBand")
    for element, band in zip(bands, sheets[0].bands):
        if band.description and element.find("Description") is None:
            add(element, "Description").text = band.description
    if any(sheet.is_lossy for sheet in sheets):
        add(add(document, "Metadata", domain="IMAGE_STRUCTURE"), "MDI", key="COMPRESSION").text = "JPEG"
    for mask in document.findall("MaskBand"):
        document.remove(mask)
    mask = add(add(document, "MaskBand"), "VRTRasterBand", dataType="Byte")
    masked = {sheet.path for sheet in sheets if sheet.has_mask_band}
    for placed in bands[0].findall("*[SourceFilename]"):
        source = add(mask, "ComplexSource")
        source.extend(part for part in placed if part.tag in ("SourceFilename", "SrcRect", "DstRect"))
        if placed.findtext("SourceFilename") in masked:
            terms = {"SourceBand": "mask,1", "NODATA": "0"}
        else:
            # With a ratio of 0, GDAL fills the rectangle without reading the sheet.
            terms = {"SourceBand": "1", "ScaleOffset": "255", "ScaleRatio": "0"}
            source.extend(placed.findall("SourceProperties"))
        for tag, text in terms.items():
            add(source, tag).text = text


def file_stamps(raster: Raster) -> dict[str, list[int]]:
    """The size and time of change of each file that the pixels come from, through any depth of VRTs."""
    stamps: dict[str, list[int]] = {}
    waiting = list(raster.files)
    while waiting:
        path = waiting.pop()
        # Merely looking at a sheet in QGIS writes statistics and overviews beside it.
        if path in stamps or path.endswith((".aux.xml", ".ovr")):
            continue
        if os.path.exists(path):
            status = os.stat(path)
            stamps[path] = [status.st_size, status.st_mtime_ns]
        elif not path.startswith("/vsimem/") and (remote := gdal.VSIStatL(path)):
            stamps[path] = [remote.size, remote.mtime]
        if path in stamps and path != raster.path and path.lower().endswith(".vrt"):
            with closing(Raster(Source(path), Feedback())) as inner:
                waiting += inner.files
    return stamps
