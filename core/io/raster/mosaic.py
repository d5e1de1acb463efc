"""Many sheets as one raster."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from xml.etree import ElementTree  # nosec B405: parses only what GDAL has just written

import numpy as np
from osgeo import gdal

from ...errors import InputError
from ...feedback import Feedback
from ...runtime.translation import tr, translatable
from ..gdal_calls import convert_errors, spatial_reference
from .address import IMAGE_SUFFIXES, MemoryVrt, images_in_archive, is_archive, is_preview
from .dataset import PARALLEL_KEY, Raster, Source, describe_raster
from .overlaps import uncover_sheets
from .placement import UNPLACED
from .units import metres_in

# Each thread would parse the whole list of sheets again.
_MAX_PARALLEL_SHEETS = 5000


def list_sheets(paths: Sequence[str | os.PathLike[str]]) -> list[str]:
    """Files in the order given, and the images within folders and archives by name.

    The paths are absolute, for workers that start elsewhere.
    """
    sheets = []
    for path in (os.fspath(each) for each in paths):
        if is_archive(path) and len(images := images_in_archive(path)) > 1:
            sheets += images
        elif not os.path.isdir(path) or _is_one_raster(path):
            sheets.append(os.path.abspath(path) if os.path.exists(path) else path)
        elif found := _images_within(os.path.abspath(path)):
            sheets += found
        else:
            endings = ", ".join(IMAGE_SUFFIXES)
            raise InputError(
                tr("{path} holds no {endings} file. Name the images themselves.", path=path, endings=endings)
            )
    if not sheets:
        raise InputError(tr("No image is given. Name a file or a folder."))
    return list(dict.fromkeys(sheets))


def _is_one_raster(folder: str) -> bool:
    """Whether a folder is an ArcInfo grid or a Zarr store."""
    return any(os.path.exists(os.path.join(folder, name)) for name in ("hdr.adf", ".zgroup", ".zarray", "zarr.json"))


def _images_within(folder: str) -> list[str]:
    """Those in its archives only if none is unpacked."""

    def refuse(error: OSError) -> None:
        raise InputError(
            tr("Cannot list {path} ({cause}). Check its permissions.", path=error.filename, cause=error.strerror)
        )

    files = []
    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = [name for name in folders if not name.startswith(".")]
        files += [os.path.join(parent, name) for name in names if not name.startswith(".")]
    images = sorted(path for path in files if path.lower().endswith(IMAGE_SUFFIXES))
    return (
        [path for path in images if not is_preview(path)]
        or images
        or [image for path in sorted(filter(is_archive, files)) for image in images_in_archive(path)]
    )


def join_sheets(sources: Sequence[Source], feedback: Feedback) -> Source:
    """One raster at the finest sheet's pixel size, with no data between sheets. Where they overlap, the last shows.

    What the first source overrides holds for them all. Its CRS also serves the sheets whose files say the same as its.
    """
    first = sources[0]
    if len(sources) == 1:
        return first
    own_crs = describe_raster(Source(first.path)).grid.crs_wkt
    sheets: list[Raster] = []
    for source in sources:
        feedback.check_cancelled()
        sheet = describe_raster(Source(source.path, source.crs_wkt))
        if first.crs_wkt and not source.crs_wkt and sheet.grid.crs_wkt in ("", own_crs):
            sheet.grid = replace(sheet.grid, crs_wkt=sheets[0].grid.crs_wkt)
        sheets.append(sheet)
        _check_fit(sheet, sheets[0])
    document = _build(sheets, feedback)
    _describe(document, sheets)
    uncover_sheets(document, sheets, feedback)
    joined = replace(first, path=MemoryVrt(ElementTree.tostring(document, encoding="unicode")))
    whole = describe_raster(joined)
    rows, columns = whole.grid.shape
    feedback.info(
        tr("Mosaic of {count:,} sheets: {columns:,} x {rows:,} pixels.", count=len(sheets), columns=columns, rows=rows)
    )
    if sum(map(_area, sheets)) > 1.9 * _area(whole):
        feedback.warn(tr("The sheets mostly lie on top of each other. Only the last one at each place is used."))
    return joined


def _area(raster: Raster) -> float:
    xmin, ymin, xmax, ymax = raster.grid.box()
    return (xmax - xmin) * (ymax - ymin)


def _check_fit(sheet: Raster, first: Raster) -> None:
    """GDAL would leave out a sheet that does not fit, and with it that sheet's buildings."""
    grid = sheet.grid
    names = {"sheet": sheet.path, "first": first.path}
    if grid.transform == UNPLACED:
        raise InputError(tr("{sheet} is not georeferenced, so it has no place in a mosaic. Run it by itself.", **names))
    if sheet.is_warped or not grid.is_north_up:
        raise InputError(
            tr("{sheet} is not north-up, as a mosaic's sheets must be. Rectify it with Warp (gdalwarp).", **names)
        )
    if _layout(sheet) != _layout(first):
        raise InputError(
            tr(
                "{sheet} has {its}, but {first} has {other}. "
                "Leave out what is not imagery, and run sheets of different kinds separately.",
                its=_layout(sheet),
                other=_layout(first),
                **names,
            )
        )
    own, others = ([band.description.lower() for band in each.bands] for each in (sheet, first))
    palette, first_palette = (np.asarray(each.palette).tolist() for each in (sheet, first))
    if (own != others and sorted(own) == sorted(others)) or palette != first_palette:
        raise InputError(
            tr(
                "{sheet} and {first} differ in their band order or palette. Make them alike with gdal_translate.",
                **names,
            )
        )
    if any(abs(metres_in(own.unit) / metres_in(other.unit) - 1) > 1e-3 for own, other in zip(sheet.bands, first.bands)):
        raise InputError(
            tr("{sheet} and {first} do not name the same unit. Run sheets of each unit separately.", **names)
        )
    crs = grid.crs_wkt
    first_crs = first.grid.crs_wkt
    if crs != first_crs and not (crs and first_crs and spatial_reference(crs).IsSame(spatial_reference(first_crs))):
        raise InputError(
            tr(
                "{sheet} and {first} are not in the same CRS. Reproject one with Warp (gdalwarp) or, "
                "if one only lacks the tag, give the CRS of them all.",
                **names,
            )
        )


def _layout(sheet: Raster) -> str:
    count = len(sheet.bands)
    dtype = sheet.bands[0].dtype
    return (
        tr("1 band of {dtype}", dtype=dtype) if count == 1 else tr("{count} bands of {dtype}", count=count, dtype=dtype)
    )


def _build(sheets: Sequence[Raster], feedback: Feedback) -> ElementTree.Element:
    # Without a no-data value of its own, the mosaic would show as black what some sheets tag as no data.
    tagged = next((sheet for sheet in sheets if all(band.nodata is not None for band in sheet.bands)), None)
    nodata = tagged and " ".join(repr(band.nodata) for band in tagged.bands)
    paths = [sheet.path for sheet in sheets]
    options = {"resolution": "highest", "allowProjectionDifference": True, "VRTNodata": nodata}
    with convert_errors(
        InputError, translatable("Cannot join the sheets ({cause}). Make them alike with gdal_translate.")
    ):
        try:
            joined = gdal.BuildVRT("", paths, callback=lambda *_: not feedback.cancelled(), **options)
        finally:
            feedback.check_cancelled()
        document = ElementTree.fromstring(joined.GetMetadata("xml:VRT")[0])  # noqa: S314  # nosec B314
    used = {name.text for name in document.iter("SourceFilename")}
    for path in paths:
        if path not in used:
            raise InputError(
                tr(
                    "GDAL cannot join {sheet} to {first}: their bands differ. Make them alike with gdal_translate.",
                    sheet=path,
                    first=paths[0],
                )
            )
    return document


def _describe(document: ElementTree.Element, sheets: Sequence[Raster]) -> None:
    """Add what GDAL leaves out: the bands' names and units, whether they were lossy, and a mask of the sheets."""
    add = ElementTree.SubElement
    bands = document.findall("VRTRasterBand")
    for element, band in zip(bands, sheets[0].bands):
        for tag, text in (("Description", band.description), ("UnitType", band.unit)):
            if text and element.find(tag) is None:
                add(element, tag).text = text
    if any(sheet.is_lossy for sheet in sheets):
        add(add(document, "Metadata", domain="IMAGE_STRUCTURE"), "MDI", key="COMPRESSION").text = "JPEG"
    if len(sheets) <= _MAX_PARALLEL_SHEETS and all(sheet.reads_in_parallel for sheet in sheets):
        # Each open copy of the mosaic then has datasets of its own for its sheets.
        for name in document.iter("SourceFilename"):
            name.set("shared", "0")
        add(add(document, "Metadata"), "MDI", key=PARALLEL_KEY).text = "YES"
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
            waiting += describe_raster(Source(path)).files
    return stamps
