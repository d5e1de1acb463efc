"""What a resumable run records of itself, and what a difference from that record means."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from enum import Enum
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..io.raster.mosaic import file_stamps
from ..methods.base import Method
from ..methods.network import Network
from ..runtime.version import __version__
from ..settings.shared import Tiling
from .run import RasterRequest
from .tasks import DetectTask

FORMAT_VERSION = 2
AFRESH = "run without --resume to start afresh"
_VERSION = "the version of Rooftrace"
_METHOD = "the method"
_NETWORK = "the built-in network"
_INPUT = "the input"
_READING = "how the image is read"
# Version 0.1.0 recorded its built-in network as MODEL.
_FIRST_NETWORK = "c080a1ef3ff2627b09a1393d501122dc42413aead468d5a91b300899f721cb44"  # pragma: allowlist secret


def _digest(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"".join(parts)).hexdigest()


def _as_recorded(value: Any) -> Any:
    return json.loads(json.dumps(value.name if isinstance(value, Enum) else value))


@dataclass(frozen=True)
class Choices:
    """All that the user chose and that bears on the result, by its public name; and the default of each setting."""

    values: Mapping[str, Any]
    defaults: Mapping[str, Any]

    @classmethod
    def of(cls, request: RasterRequest, method: Method) -> Choices:
        """Those of a run that is about to start."""
        samples = getattr(method, "samples", None)
        if samples:
            names = f"{samples.names}{samples.crs_wkt}".encode()
            samples = _digest([samples.xy.tobytes(), samples.classes.tobytes(), names])
        values: dict[str, Any] = {
            _VERSION: __version__,
            _METHOD: type(method).__name__,
            "TILE_SIZE": request.runner.tiling.tile_px,
            "EXTENT": _as_recorded(request.selection.extent),
            "AOI": request.selection.area and _digest(request.selection.area.geometries),
            "SAMPLES": samples,
        }
        defaults = {}
        for settings in (method, request.reading, request.outlining):
            for field, declared in settings.declared().items():
                values[declared.name] = _as_recorded(getattr(settings, field))
                defaults[declared.name] = _as_recorded(declared.default)
        if isinstance(method, Network):
            values["MODEL" if method.model else _NETWORK] = _digest([method.weights()])
        return cls(values, defaults)


def _input_record(task: DetectTask) -> dict[str, Any]:
    """The files, with what their sidecars say of them; and what Rooftrace made of that."""
    imagery = task.imagery
    source = task.imagery.raster.grid
    bands = [(band.description, band.colour, str(band.dtype), band.nodata) for band in imagery.raster.bands]
    files = (source.transform, source.shape, source.crs_wkt, bands, file_stamps(imagery.raster))
    return {
        _INPUT: _digest([json.dumps(files).encode()]),
        _READING: _digest([repr((imagery.grid, imagery.roles, imagery.scaling)).encode()]),
        "OUTPUT_PROBABILITY": task.keep_score,
    }


def _input_in_format_1(task: DetectTask) -> str:
    """One digest for both the files and how they were read."""
    imagery = task.imagery
    understood = (imagery.raster.grid, imagery.raster.bands, imagery.grid, imagery.roles, imagery.scaling)
    return _digest([repr(understood).encode(), json.dumps(file_stamps(imagery.raster)).encode()])


def encode_record(choices: Choices, task: DetectTask) -> bytes:
    """The content of run.json."""
    return json.dumps({"format": FORMAT_VERSION, "run": {**choices.values, **_input_record(task)}}, indent=1).encode()


class EarlierRun:
    """The record at `path`. What the user has changed since is refused; what an update changed is only named."""

    def __init__(self, path: Path) -> None:
        try:
            document = json.loads(path.read_bytes())
            self._format = document["format"]
            self._written_ns = os.stat(path).st_mtime_ns
            self._values = dict(document["run"]) if self._format in (1, FORMAT_VERSION) else {}
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"Cannot resume: {path} is damaged. Please {AFRESH}.") from error
        if self._format not in (1, FORMAT_VERSION):
            raise InputError(
                f"Cannot resume: {path.parent} has format {self._format!r}, and this Rooftrace reads formats 1 and "
                f"{FORMAT_VERSION}. Use the version that wrote it, or {AFRESH}."
            )
        self._path = path
        if self._values.get("MODEL") == _FIRST_NETWORK and self._values.get(_VERSION) == "0.1.0":
            self._values.update({"MODEL": "", _NETWORK: _FIRST_NETWORK})

    @property
    def is_other_release(self) -> bool:
        """Whether Rooftrace has been updated since."""
        return self._format != FORMAT_VERSION or self._values.get(_VERSION) != __version__

    def with_own_tile_size(self, request: RasterRequest) -> RasterRequest:
        """The request with this run's tile size, if an update has changed the default since."""
        tiling = request.runner.tiling
        own_px = self._values.get("TILE_SIZE")
        if not (self.is_other_release and own_px and tiling.tile_px == Tiling().tile_px):
            return request
        return replace(request, runner=replace(request.runner, tiling=replace(tiling, tile_px=own_px)))

    def compare_choices(self, choices: Choices) -> list[str]:
        """What differs, but may be an update's doing."""
        # A setting that was added since had its default.
        earlier = {**choices.defaults, **self._values}
        now = choices.values
        differing = [name for name in now if name != _VERSION and earlier.get(name) != now[name]]
        if (earlier.get("MODEL") or earlier.get(_NETWORK)) == (now.get("MODEL") or now.get(_NETWORK)):
            # The same weights, built in or given as a file.
            differing = [name for name in differing if name not in ("MODEL", _NETWORK)]

        def may_be_update(name: str) -> bool:
            if name == _NETWORK:
                return True
            if name in ("AOI", "SAMPLES"):  # Their digests are of the shapes as Rooftrace placed them.
                return self.is_other_release and bool(earlier.get(name) and now[name])
            has_default = name in choices.defaults and name != "MODEL" and now[name] == choices.defaults[name]
            return self.is_other_release and has_default

        self._refuse([name for name in differing if not may_be_update(name)])
        return differing

    def compare_input(self, task: DetectTask) -> list[str]:
        """As `compare_choices`, once the imagery is open."""
        now = _input_record(task)
        differing = [name for name in now if self._values.get(name) != now[name]]
        if self._format == 1:
            differing = [name for name in differing if name not in (_INPUT, _READING)]
            if self._values.get(_INPUT) != _input_in_format_1(task):
                is_newer = any(
                    changed_ns > self._written_ns for _, changed_ns in file_stamps(task.imagery.raster).values()
                )
                differing.append(_INPUT if is_newer else _READING)
        if self.is_other_release:
            self._refuse([name for name in differing if name != _READING])
        else:
            self._refuse(list(dict.fromkeys(_INPUT if name == _READING else name for name in differing)))
        return differing

    def _refuse(self, changed: list[str]) -> None:
        if changed:
            what = _METHOD if _METHOD in changed else ", ".join(changed)
            raise InputError(
                f"Cannot resume: {what} changed since the run that {self._path} records. Put that back, or {AFRESH}."
            )
