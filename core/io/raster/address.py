"""From the ways in which a raster is named, to what GDAL opens."""

from __future__ import annotations

import os
import re
import uuid
import weakref

from osgeo import gdal

from ...errors import InputError
from ...runtime.translation import tr
from ..gdal_calls import reading
from ..sources import locate, split_options

IMAGE_SUFFIXES = (".tif", ".tiff", ".jp2", ".img", ".png", ".jpg", ".jpeg", ".ecw", ".sid")

_ARCHIVES = {".zip": "/vsizip/", ".tar": "/vsitar/", ".tgz": "/vsitar/", ".tar.gz": "/vsitar/", ".gz": "/vsigzip/"}
_IN_ARCHIVES = (*IMAGE_SUFFIXES, ".gpkg", ".mbtiles", ".ntf", ".bil", ".bsq", ".bip", ".webp", ".bmp", ".asc")
_PICTURES = (".png", ".jpg", ".jpeg")
_QUALITY_MASK = re.compile(r"[_-](udm\d?|pixelqa|cloudmask)([_.-]|$)", re.I)
_PREVIEW = re.compile("browse|preview|thumb|quick_?look|overview|logo|legend|layout|icon", re.I)


class MemoryVrt(str):
    """The path of a VRT in GDAL's memory. A copy in another process brings the VRT along, so no file is shared."""

    xml: str

    def __new__(cls, xml: str, name: str = "mosaic.vrt") -> MemoryVrt:
        path = f"/vsimem/{uuid.uuid4().hex[:12]}/{name}"
        gdal.FileFromMemBuffer(path, xml.encode())
        self = super().__new__(cls, path)
        self.xml = xml
        weakref.finalize(self, gdal.Unlink, path)
        return self

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return MemoryVrt, (self.xml,)


def gdal_address(source: str) -> tuple[str, tuple[str, ...]]:
    """What GDAL opens and its open options, for a path, an archive of one image, or the source of a QGIS layer.

    >>> gdal_address("/data/ortho.tif|option:OVERVIEW_LEVEL=0")
    ('/data/ortho.tif', ('OVERVIEW_LEVEL=0',))
    """
    # A mosaic's path is of a class of its own, which must be kept.
    if os.path.exists(source) or source.startswith("/vsimem/"):
        return _inside_archive(source), ()
    path, given = split_options(source)
    # QGIS has handed any credentials to GDAL already.
    options = [f"{key.removeprefix('option:').upper()}={text}" for key, text in given.items() if "option:" in key]
    options += [f"TABLE={given['layername']}"] if "layername" in given else []
    if path.startswith("file://"):
        path = locate(path).file
    elif os.path.isfile(archive := re.sub("^/vsi(zip|tar)/", "", path)):
        path = archive
    return _inside_archive(path), tuple(options)


def is_archive(path: str) -> bool:
    """Whether `path` is a zip, tar or gzip file."""
    return path.lower().endswith(tuple(_ARCHIVES)) and os.path.isfile(path)


def is_preview(path: str) -> bool:
    """Whether a file's name is that of the small pictures or quality masks that come with a delivery."""
    name = os.path.basename(path).lower()
    return bool(_QUALITY_MASK.search(name) or (name.endswith(_PICTURES) and _PREVIEW.search(name)))


def images_in_archive(path: str) -> list[str]:
    """The addresses of its images, without hidden files and previews."""
    prefix = next(prefix for ending, prefix in _ARCHIVES.items() if path.lower().endswith(ending))
    archive = prefix + os.path.abspath(path)
    if prefix == "/vsigzip/":
        return [archive]
    with reading(path):
        names = sorted(gdal.ReadDirRecursive(archive) or [])
    shown = [name for name in names if "__MACOSX" not in name and not os.path.basename(name).startswith(".")]
    headed = {name[:-4] for name in shown if name.lower().endswith(".hdr")}
    images = [name for name in shown if name.lower().endswith(_IN_ARCHIVES)]
    # ENVI's pixels have any ending or none, and are known by their header.
    images = images or [name for name in shown if re.sub(r"(?i)\.(dat|raw|bin)$", "", name) in headed]
    if len(mosaics := [name for name in shown if name.lower().endswith(".vrt")]) == 1:
        images = mosaics
    images = [name for name in images if not is_preview(name)] or images
    if len(placed := [name for name in images if not _is_bare_picture(name, shown)]) == 1:
        images = placed
    return [f"{archive}/{name}" for name in images]


def _is_bare_picture(name: str, names: list[str]) -> bool:
    """Whether it is a PNG or JPEG without a world file or other sidecar to place it."""
    stem, suffix = os.path.splitext(name.lower())
    sidecars = {stem + ending for ending in (*world_file_endings(suffix), f"{suffix}.aux.xml")}
    return suffix in _PICTURES and sidecars.isdisjoint(map(str.lower, names))


def world_file_endings(suffix: str) -> tuple[str, ...]:
    """Those that GDAL looks for beside an image.

    >>> world_file_endings(".jpg")
    ('.wld', '.jpgw', '.jgw')
    """
    return ".wld", f"{suffix}w", f"{suffix[:2]}{suffix[-1:]}w"


def _inside_archive(path: str) -> str:
    if not is_archive(path):
        return path
    images = images_in_archive(path)
    if not images:
        raise InputError(tr("{path} holds no image, or is damaged. Unpack it, and choose the image.", path=path))
    if len(images) > 1:
        raise InputError(
            tr(
                "{path} holds {count} images. Unpack it, or name one, such as {example}.",
                path=path,
                count=len(images),
                example=images[0],
            )
        )
    return images[0]
