"""A job run from Python or the command line, on paths."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Union

import numpy as np

from ...errors import InputError, MissingPackageError
from ...feedback import Feedback
from ...io.formats import raster_driver
from ...io.staging import Output, Staging
from ...io.vector.rows import Features, Fields, Row
from ...runtime.dependencies import require, status
from ...settings.from_keywords import settings_from
from ...settings.shared import Outlining, Reading, Tiling
from .call import AnySettings, Call
from .declared import Declaration
from .parameters import OUTPUTS, RASTER_INPUTS, VECTOR_INPUTS, VECTOR_OUTPUTS, Kind, Parameter

if TYPE_CHECKING:
    from ...io.overlay.buildings import Layer
    from ...io.raster.dataset import Source
    from ...io.vector.selection import Selection
    from ...pipeline.run import RasterRequest

File = Union[str, "os.PathLike[str]"]


def run_on_files(declaration: Declaration, arguments: Mapping[str, Any]) -> Any:
    """Run a job, and return what its body returns. `arguments` are the `locals()` of its Python function."""
    call = FileCall(declaration, arguments)
    with call.staging:
        call.stage_outputs()
        return declaration.body(call)


class FileCall(Call):
    """Answers from the `arguments` of a job's Python function, among which are `feedback` and the dict `settings`."""

    def __init__(self, declaration: Declaration, arguments: Mapping[str, Any]) -> None:
        self._parameters = {each.name: each for each in declaration.parameters if isinstance(each, Parameter)}
        self._values: dict[str, Any] = {name: arguments.get(each.keyword) for name, each in self._parameters.items()}
        kinds = [each for each in declaration.parameters if isinstance(each, type)]
        self._settings = dict(zip(kinds, settings_from(arguments["settings"], *kinds)))
        self._staged_layers: dict[str, str] = {}
        for name, parameter in self._parameters.items():
            if parameter.keyword in declaration.required and not self.is_set(name):
                raise InputError(f"The argument {parameter.keyword!r} is empty. Give a path.")
        require_gdal()
        require()
        self.feedback = arguments["feedback"] or Feedback()
        self.staging = Staging(self.input_files(), self.feedback)

    def input_files(self) -> list[str]:
        """What no output may replace. The sheets of a mosaic are added when it is opened."""
        files = [path for settings in self._settings.values() for path in settings.files().values()]
        for name, value in self._values.items():
            kind = self._parameters[name].kind
            is_path = isinstance(value, (str, os.PathLike))
            if is_path and (kind in VECTOR_INPUTS or (kind in RASTER_INPUTS and not os.path.isdir(value))):
                files.append(os.fspath(value))
        return files

    def stage_outputs(self) -> None:
        """Refuse, before the work, a format or a place that cannot be written."""
        from ...io.vector.writer import stage_features

        files = []
        for name, parameter in self._parameters.items():
            if parameter.kind not in OUTPUTS or not (path := self.destination(name)):
                continue
            if parameter.kind is Kind.RASTER_OUTPUT:
                raster_driver(path)
            if parameter.kind in VECTOR_OUTPUTS:
                self._staged_layers[name] = stage_features(path, self.staging)
            else:
                files.append(Output.at(path))
        self.staging.check(files)

    def is_set(self, name: str) -> bool:
        value = self._values.get(name)
        return value is not None and not (isinstance(value, str) and not value)

    def text(self, name: str) -> str:
        return str(self._values.get(name) or "")

    def settings(self, kind: type[AnySettings], **given: Any) -> AnySettings:
        return replace(self._settings.get(kind) or kind(), **given)

    def features(self, name: str) -> Features:
        from ...io.vector.reader import read_features

        features = read_features(self._values[name], self.feedback)
        self.staging.protect(features.files)
        return features

    def raster_source(self, name: str = "INPUT") -> Source:
        image = self._values[name]
        array_path = self.staging.scratch("array.tif") if isinstance(image, np.ndarray) else ""
        transform = self._values.get("TRANSFORM")
        return make_source(image, self.feedback, crs=self.text("CRS"), transform=transform, array_path=array_path)

    def polygons_or_raster(self, name: str) -> Layer:
        return self._values[name]

    def raster_request(self, name: str = "INPUT") -> RasterRequest:
        from ...pipeline.run import RasterRequest
        from ...pipeline.runner import TileRunner

        source = self.raster_source(name)
        selection = read_selection(source, self._values.get("EXTENT"), self.optional_features("AOI"))
        runner = TileRunner(self.settings(Tiling))
        return RasterRequest(source, selection, self.settings(Reading), self.settings(Outlining), runner)

    def destination(self, name: str) -> str | None:
        return os.fspath(self._values[name]) if self.is_set(name) else None

    def write_features(
        self,
        name: str,
        rows: Iterable[Row],
        *,
        fields: Fields,
        geometry_type: int,
        crs: Any,
        key: str = "",
        description: str = "",
    ) -> None:
        from ...io.vector.writer import write_features

        if path := self._staged_layers.get(name):
            table = self._parameters[name].table
            write_features(
                path,
                crs,
                fields,
                rows,
                geometry_type=geometry_type,
                layer_name=table,
                key=key,
                description=description,
                feedback=self.feedback,
            )


def require_gdal() -> None:
    """Raise an error that says how to install GDAL, unless it loads."""
    if status("osgeo").is_absent:
        raise MissingPackageError(
            "GDAL's Python bindings are not installed, and pip cannot supply them. On Debian or Ubuntu run "
            "'apt install python3-gdal', and make the environment with '/usr/bin/python3 -m venv "
            "--system-site-packages'. On any system, 'conda install -c conda-forge gdal' does it."
        )
    if not (found := status("osgeo.gdal_array")).loads:
        raise MissingPackageError(
            f"{found.text('GDAL')} It may have been built for another numpy than {np.__version__}. If pip brought "
            "this one, run 'python -m pip uninstall numpy' to return to the system's; otherwise install GDAL again."
        )


def make_source(image: Any, feedback: Feedback, *, crs: str, transform: Any, array_path: str) -> Source:
    """From a path, a list of files and folders, or an array, which is written to `array_path`."""
    from ...io.raster.arrays import write_array
    from ...io.raster.dataset import Source
    from ...io.raster.mosaic import join_sheets, list_sheets

    if isinstance(image, np.ndarray):
        write_array(array_path, image, transform, crs)
        return Source(array_path)
    if transform is not None:
        raise InputError("A transform places an array, but a file has its own. Leave it out.")
    paths = list(image) if isinstance(image, Iterable) and not isinstance(image, str) else [image]
    if not all(isinstance(path, (str, os.PathLike)) for path in paths):
        raise InputError(f"The image is a {type(image).__name__}. Give a path, a list of paths or a numpy array.")
    return join_sheets([Source(path, crs) for path in list_sheets(paths)], feedback)


def read_selection(source: Source, extent: Sequence[float] | None, aoi: Features | None) -> Selection:
    """`extent` is in the source's CRS, and `aoi` is in any."""
    from ...io.raster.dataset import describe_raster
    from ...io.vector.selection import Selection, place_area

    box = area = None
    if extent is not None:
        wrong = InputError(f"EXTENT cannot be {extent!r}. Give xmin, ymin, xmax and ymax, in that order.")
        try:
            xmin, ymin, xmax, ymax = map(float, extent)
        except (TypeError, ValueError):
            raise wrong from None
        box = xmin, ymin, xmax, ymax
        if not (np.isfinite(box).all() and xmin < xmax and ymin < ymax):
            raise wrong
    if aoi:
        grid = describe_raster(source).grid
        area = place_area(aoi, grid.crs_wkt, grid.box())
    return Selection(box, area)
