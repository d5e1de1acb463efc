"""`extract`, and what it returns."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterable, Iterator, Sequence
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
from .shared import File, require_gdal

if TYPE_CHECKING:
    from ..io.raster.dataset import Source
    from ..io.vector.footprint_store import FootprintStore
    from ..io.vector.selection import Selection


@dataclass(frozen=True, eq=False)
class Extraction:
    """What `extract` found. Coordinates are in `crs_wkt`, or in pixels for an array without a transform."""

    count: int
    area_m2: float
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

    `method` is an extractor's id, such as "mbi", and `settings` are its Processing parameters in lower case, such as
    `min_area=20`. `extent` is (xmin, ymin, xmax, ymax) in the image's CRS, which `crs` overrides. An array is placed
    by `transform` and `crs`, or only sized by `source_pixel_size`. The outputs are written all or none. `scheduler` is
    the address of a Dask cluster, and `resume` carries on an interrupted run to the same `output`.
    """
    kind = method_named(method)
    chosen, reading, outlining, tiling = settings_from(settings, kind, Reading, Outlining, kind.tiling)
    is_array, feedback = isinstance(image, np.ndarray), feedback or Feedback()
    if is_array and (resume or scheduler is not None):
        raise InputError("Workers and resumed runs read the imagery from files. Save the array as a GeoTIFF first.")
    if resume and not output:
        raise InputError("A run is resumed from the working files beside its output. Give the output.")
    require_gdal()
    require(*chosen.packages)
    from ..io.staging import Staging
    from ..pipeline.resume import open_resumable_job
    from ..pipeline.run import Destinations, Job, open_extraction

    chosen, inputs = _with_files(chosen, samples, class_field)
    inputs += [os.fspath(aoi)] if aoi else []
    wanted = Destinations(*(os.fspath(path) if path else None for path in (output, output_mask, output_probability)))
    with ExitStack() as stack:
        runner = stack.enter_context(_runner(scheduler, tiling))
        scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="rooftrace-")) if is_array else ""
        source = _source(image, scratch, transform, crs, feedback)
        job = Job(source, _selection(source, extent, aoi), reading, outlining, runner)
        if is_array:
            wanted = replace(wanted, mask=wanted.mask or os.path.join(scratch, "mask.tif"))
        with ExitStack() as writing:
            if wanted.polygons and not is_array:
                kept = open_resumable_job(job, chosen, wanted.polygons, inputs, feedback, resume=resume)
                job, staging = writing.enter_context(kept)
            else:
                staging = writing.enter_context(Staging(inputs))
            store = writing.enter_context(open_extraction(job, chosen, wanted, staging, feedback))
            in_pixels = is_array and transform is None
            footprints = list(_features(store, in_pixels)) if is_array or not output else None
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


def _source(image: Any, scratch: str, transform: Any, crs: Any, feedback: Feedback) -> Source:
    from ..io.raster.arrays import write_array
    from ..io.raster.dataset import Source
    from ..io.raster.mosaic import list_sheets, mosaic

    crs = str(crs or "")
    if isinstance(image, np.ndarray):
        path = os.path.join(scratch, "array.tif")
        write_array(path, image, transform, crs)
        return Source(path)
    if transform is not None:
        raise InputError("A transform places an array, but a file has its own. Leave it out.")
    paths = list(image) if isinstance(image, Iterable) and not isinstance(image, str) else [image]
    if not all(isinstance(path, (str, os.PathLike)) for path in paths):
        raise InputError(f"The image is a {type(image).__name__}. Give a path, a list of paths or a numpy array.")
    return mosaic(list_sheets(paths), crs, feedback)


def _selection(source: Source, extent: Sequence[float] | None, aoi: File | None) -> Selection:
    from ..io.raster.dataset import Raster
    from ..io.vector.layers import Area, read_geometries
    from ..io.vector.selection import Selection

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
        with closing(Raster(source, Feedback())) as raster:
            area = Area(read_geometries(os.fspath(aoi), raster.grid.crs_wkt))
    return Selection(box, area)


def _features(store: FootprintStore, in_pixels: bool) -> Iterator[dict[str, Any]]:
    for wkb, values in store.rows():
        # A raster without a place lies below the x axis, whereas an array's rows count upwards from 0.
        polygon = [ring[::-1] * (1, -1) + 0.0 if in_pixels else ring for ring in from_wkb(wkb)]
        properties = dict(zip(FIELDS, values))
        yield {"type": "Feature", "id": properties["id"], "geometry": as_geometry(polygon), "properties": properties}


def _read_band(path: str) -> np.ndarray:
    from ..io.raster.dataset import Raster, Source

    with closing(Raster(Source(path), Feedback())) as raster:
        return raster.read(raster.grid.bounds, [1])[0]
