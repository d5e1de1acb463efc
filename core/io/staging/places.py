"""The files that belong to a dataset, and all that is read when it is opened."""

from __future__ import annotations

import html
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import parse_qsl, unquote

from ..sources import Place, locate

_VRT_SOURCE = re.compile(r"<(?:SourceFilename|SourceDataset|SrcDataSource)\b[^>]*>([^<]+)<", re.IGNORECASE)
_WORLD_FILES = (".wld", ".tfw", ".pgw", ".jgw", ".j2w", ".prj", ".hdr")
_SELF_CONTAINED = (".gpkg", ".sqlite", ".geojson", ".json", ".fgb", ".tif", ".tiff", ".vrt")
# GDAL opens a folder of these as one dataset, with a layer for each.
_FOLDER_LAYERS = (".shp", ".tab", ".mif", ".fgb", ".csv")
_COMPANIONS = {
    ".shp": (".shp", ".shx", ".dbf", ".prj", ".qpj", ".cpg", ".qix", ".sbn", ".sbx"),
    ".tab": (".dat", ".map", ".id", ".ind"),
    ".mif": (".mid",),
    ".gml": (".xsd", ".gfs"),
    ".csv": (".csvt",),
    ".sdat": (".sgrd", ".prj"),
}


def identity(file: str) -> object:
    """Equal for two paths of one file, through links and in any letter case that the system ignores."""
    try:
        status = os.stat(file)
        if status.st_ino:
            return status.st_dev, status.st_ino
    except OSError:
        pass
    except ValueError:  # No path at all.
        return file
    path = os.path.normcase(os.path.realpath(file))
    return path.lower() if sys.platform == "darwin" else path


def companions(file: str) -> list[str]:
    """The other files that belong to a dataset of this name, whether they exist or not."""
    stem, suffix = os.path.splitext(file)
    endings = _COMPANIONS.get(suffix.lower(), ())
    return [stem + spelled for ending in endings for spelled in (ending, ending.upper())]


def places_read(source: str, seen: set[object], *, folder: str = "") -> Iterator[Place]:
    """A source's own place, its sidecars, and the sources of a virtual dataset, whose paths start from `folder`."""
    if source.lstrip().startswith("<"):
        for inner in {html.unescape(text).strip() for text in _VRT_SOURCE.findall(source)}:
            beside = os.path.join(folder, inner)
            yield from places_read(beside if os.path.exists(beside) else inner, seen)
    elif source.startswith("?"):  # A virtual layer of QGIS: layer=provider:source:name.
        for key, value in parse_qsl(source[1:]):
            if key == "layer" and ":" in value:
                yield from places_read(unquote(value.split(":")[1]), seen)
    elif os.path.isdir((place := locate(source)).file) and place.suffix != ".gdb":
        for file in Path(place.file).iterdir():
            if file.suffix.lower() in _FOLDER_LAYERS and place.table.lower() in ("", file.stem.lower()):
                yield from places_read(str(file), seen)
    else:
        yield place
        yield from map(Place, filter(os.path.exists, _sidecars(place)))
        if place.suffix == ".vrt" and os.path.isfile(place.file) and identity(place.file) not in seen:
            seen.add(identity(place.file))
            xml = Path(place.file).read_text("utf-8-sig", errors="replace")
            yield from places_read(xml, seen, folder=os.path.dirname(place.file))


def _sidecars(place: Place) -> list[str]:
    stem = os.path.splitext(place.file)[0]
    beside = [] if place.suffix in _SELF_CONTAINED else [stem + ending for ending in _WORLD_FILES]
    # Beside photo.png, photo.prj belongs to photo.shp if there is one, such as an earlier result.
    if any(os.path.exists(stem + ending) for ending in (".shp", ".SHP", ".sdat")):
        beside = [file for file in beside if not file.endswith(".prj")]
    return companions(place.file) + beside
