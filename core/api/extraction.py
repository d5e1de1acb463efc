"""`extract`, and what it returns."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError, MissingPackageError
from ..feedback import Feedback
from ..footprints.attributes import FIELDS
from ..geometry.geojson import as_geometry
from ..geometry.wkb import from_wkb
from ..methods.base import Method
from ..methods.catalogue import DEFAULT_METHOD, method_named, takes_samples
from ..pipeline.runner import TileRunner
from ..runtime.dependencies import require, status
from ..settings.from_keywords import settings_from
from ..settings.shared import Outlining, Reading, Tiling
from .inputs import make_source, read_selection
from .shared import File, document_settings, require_gdal

if TYPE_CHECKING:
    from ..io.vector.footprint_store import FootprintStore


@dataclass(frozen=True, eq=False)
class Extraction:
    """What `extract` found. Coordinates are in `crs_wkt`, or in pixels for an array without a transform."""

    count: int
    """The number of buildings."""
    area_m2: float
    """Their total area on the ground."""
    crs_wkt: str = field(repr=False)
    footprints: list[dict[str, Any]] | None = field(repr=False)
    """GeoJSON features. None where imagery from files went to an `output`, so that memory stays flat."""
    mask: np.ndarray | None = field(repr=False)
    """For an array: 1 building, 0 not, 255 no data."""

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        if self.footprints is None:
            raise InputError("The footprints went to the output file and were not kept. Use that file.")
        return {"type": "FeatureCollection", "features": self.footprints}


@document_settings(method_named(DEFAULT_METHOD), Reading, Outlining, Tiling)
def extract(
    image: File | Sequence[File] | np.ndarray,
    output: File | None = None,
    *,
    method: str = DEFAULT_METHOD,
    output_mask: File | None = None,
    output_probability: File | None = None,
    extent: Sequence[float] | None = None,
    aoi: File | None = None,
    samples: File | None = None,
    class_field: str = "",
    crs: str = "",
    transform: Any = None,
    scheduler: str | None = None,
    resume: bool = False,
    feedback: Feedback | None = None,
    **settings: Any,
) -> Extraction:
    """Find the buildings in a raster, in a mosaic of files and folders, or in an array (rows, columns, bands).

    Parameters
    ----------
    image
        A path, a list of paths of files and folders, or an array.
    output
        The footprints' file, whose ending gives its format. Without it they are returned in memory.
        The outputs are written all or none.
    method
        An extractor's id, with or without "extract", such as "mbi". The default is the built-in network.
    output_mask
        A raster of the same buildings on the image's grid: 1 building, 0 not, 255 no data.
    output_probability
        A raster of the method's score of each pixel, 0 to 1.
    extent
        Only this rectangle: (xmin, ymin, xmax, ymax) in the image's CRS.
    aoi
        Only what lies within the polygons of this file, which may be in any CRS.
    samples
        A file of points or polygons on buildings and on other things, for the methods that learn from them.
    class_field
        The field of `samples` that holds each one's class.
    crs
        The image's CRS, such as "EPSG:25832", where it has none or a wrong one.
    transform
        Places an array: GDAL's six numbers, or rasterio's `Affine`. Without it, coordinates are (column, row), and
        `source_pixel_size` gives the scale.
    scheduler
        The address of a Dask scheduler, "tcp://HOST:PORT", whose workers do the tiles.
    resume
        Carry on an interrupted run to the same `output`.
    feedback
        Receives messages and progress, and can cancel.
    **settings
        The extractor's Processing parameters in lower case. Those below are the default method's, and from
        `source_pixel_size` on every method's. `rooftrace extract --method NAME --help` lists those of another.

    Returns
    -------
    Extraction
        The number of buildings and their area, and the footprints unless they went from files to `output`.

    Raises
    ------
    RooftraceError
        `InputError`, `OutputError`, `MissingPackageError` or `CancelledError`, with the cause and the remedy.
    """
    kind = method_named(method)
    chosen, reading, outlining, tiling = settings_from(settings, kind, Reading, Outlining, Tiling)
    is_array, feedback = isinstance(image, np.ndarray), feedback or Feedback()
    if is_array and (resume or scheduler is not None):
        raise InputError("Workers and resumed runs read the imagery from files. Save the array as a GeoTIFF first.")
    if resume and not output:
        raise InputError("A run is resumed from the working files beside its output. Give the output.")
    require_gdal()
    require(*chosen.packages)
    from ..io.staging import Staging
    from ..pipeline.outputs import Destinations
    from ..pipeline.resume import open_resumable_job
    from ..pipeline.run import Job, open_extraction

    chosen, inputs = _with_files(chosen, samples, class_field)
    inputs += [os.fspath(aoi)] if aoi else []
    wanted = Destinations(*(os.fspath(path) if path else None for path in (output, output_mask, output_probability)))
    with ExitStack() as stack:
        runner = stack.enter_context(_runner(scheduler, tiling))
        scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="rooftrace-")) if is_array else ""
        source = make_source(image, scratch, transform, crs, feedback)
        job = Job(source, read_selection(source, extent, aoi), reading, outlining, runner)
        if is_array:
            wanted = replace(wanted, mask=wanted.mask or os.path.join(scratch, "mask.tif"))
        with ExitStack() as writing:
            if wanted.polygons and not is_array:
                kept = open_resumable_job(job, chosen, wanted.polygons, inputs, feedback, resume=resume)
                job, staging = writing.enter_context(kept)
            else:
                staging = writing.enter_context(Staging(inputs, feedback))
            store = writing.enter_context(open_extraction(job, chosen, wanted, staging, feedback))
            in_pixels = is_array and transform is None
            footprints = list(_features(store, in_pixels, feedback)) if is_array or not output else None
        mask = _read_band(wanted.mask) if is_array and wanted.mask else None
    return Extraction(store.count, store.area_m2, store.crs_wkt, footprints, mask)


def _runner(scheduler: str | None, tiling: Tiling) -> AbstractContextManager[TileRunner]:
    if scheduler is None:
        return nullcontext(TileRunner(tiling))
    if not (found := status("distributed")).loads:
        raise MissingPackageError(f"{found.text('Dask')} To use a scheduler, run: python -m pip install distributed")
    from ..pipeline.dask_runner import connect_to_scheduler

    return connect_to_scheduler(scheduler, tiling)


def _with_files(method: Method, samples: File | None, class_field: str) -> tuple[Method, list[str]]:
    """The method with its samples, and with paths that hold on a worker too; and the files that it reads."""
    from ..io.vector.read_samples import read_samples

    named = (name for name, each in method.declared().items() if each.file_extension and getattr(method, name))
    changes: dict[str, Any] = {name: os.path.abspath(getattr(method, name)) for name in named}
    files = list(changes.values())
    if samples:
        if not takes_samples(type(method)):
            raise InputError("This method does not learn from SAMPLES. Leave them out, or choose markov or pixels.")
        changes["samples"] = read_samples(os.fspath(samples), class_field)
        files.append(os.fspath(samples))
    return replace(method, **changes), files


def _features(store: FootprintStore, in_pixels: bool, feedback: Feedback) -> Iterator[dict[str, Any]]:
    for wkb, values in store.rows():
        feedback.check_cancelled()
        # A raster without a place lies below the x axis, whereas an array's rows count upwards from 0.
        polygon = [ring[::-1] * (1, -1) + 0.0 if in_pixels else ring for ring in from_wkb(wkb)]
        properties = dict(zip(FIELDS, values))
        yield {"type": "Feature", "id": properties["id"], "geometry": as_geometry(polygon), "properties": properties}


def _read_band(path: str) -> np.ndarray:
    from ..io.raster.dataset import Raster, Source

    with closing(Raster(Source(path), Feedback())) as raster:
        return raster.read(raster.grid.bounds, [1])[0]
