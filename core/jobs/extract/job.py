"""Extract buildings, by any method."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import InputError, MissingPackageError
from ...feedback import Feedback
from ...footprints.attributes import FIELDS
from ...geometry.geojson import as_geometry
from ...geometry.wkb import POLYGON, from_wkb
from ...io.vector.rows import Row
from ...methods.base import Method
from ...methods.catalogue import DEFAULT_METHOD, METHODS, method_named, takes_samples
from ...methods.network import Network
from ...pipeline.outputs import Destinations
from ...pipeline.runner import TileRunner
from ...runtime.dependencies import require, status
from ...runtime.translation import tr
from ...settings.shared import Outlining, Reading, Tiling
from ..declaration import Call, Declaration, Figure, File, FileCall, Kind, Parameter, python_function
from ..declaration.parameters import COVERAGE, IMAGE, SAMPLES, TRANSFORM
from .result import Extraction

if TYPE_CHECKING:
    from ...io.vector.footprint_store import FootprintStore

FOOTPRINTS = Parameter(
    Kind.POLYGON_OUTPUT,
    "OUTPUT",
    "Building footprints",
    "One polygon per building, in the input's CRS.",
    table="buildings",
)
MASK = Parameter(
    Kind.RASTER_OUTPUT,
    "OUTPUT_MASK",
    "Building mask",
    "The same buildings on the input's grid: 1 building, 0 not, 255 no data.",
)
BUILDING_COUNT = Figure("BUILDING_COUNT", "Number of buildings")
_OUTSIDE_QGIS = (
    Parameter(
        Kind.TEXT,
        "METHOD",
        "Method",
        f"One of {', '.join(METHODS)}. The default is {DEFAULT_METHOD}, the built-in network. "
        "`rooftrace extract --method NAME --help` lists a method's settings.",
        in_qgis=False,
    ),
    Parameter(
        Kind.TEXT,
        "SCHEDULER",
        "Address of a Dask scheduler",
        "As tcp://HOST:PORT. Its workers do the tiles.",
        in_qgis=False,
    ),
    Parameter(
        Kind.SWITCH,
        "RESUME",
        "Resume",
        "Carry on an interrupted run to the same output, from its finished tiles.",
        in_qgis=False,
    ),
    TRANSFORM,
)


def declare_extraction(kind: type[Method]) -> Declaration:
    """The job with one method. Methods use one name for different settings, so no declaration can hold them all."""
    return Declaration(
        parameters=[
            IMAGE,
            *COVERAGE,
            *(replace(each, in_qgis=takes_samples(kind)) for each in SAMPLES),
            kind,
            Outlining,
            Reading,
            Tiling,
            FOOTPRINTS,
            MASK,
            Parameter(
                Kind.RASTER_OUTPUT,
                "OUTPUT_PROBABILITY",
                "Building probability",
                "Each pixel's probability of being roof, 0 to 1, on the image's grid.",
                by_default=False,
                in_qgis=kind is Network,
            ),
            *_OUTSIDE_QGIS,
        ],
        figures=[BUILDING_COUNT],
        body=partial(_find_buildings, kind),
        command="extract",
        command_text="Found {0.count:,} buildings covering {0.area_m2:,.0f} m².".format,
    )


def _find_buildings(kind: type[Method], call: Call) -> dict[str, int]:
    from ...pipeline.run import open_extraction

    method = _read_method(call, kind)
    with open_extraction(call.raster_request(), method, outputs_of(call), call.staging, call.feedback) as store:
        return count_footprints(store, call.feedback)


def count_footprints(store: FootprintStore, feedback: Feedback) -> dict[str, int]:
    """Say what was found, and return the figure BUILDING_COUNT."""
    feedback.info(tr("Found {count:,} buildings covering {area:,.0f} m².", count=store.count, area=store.area_m2))
    return {"BUILDING_COUNT": store.count}


def _read_method(call: Call, kind: type[Method]) -> Method:
    """With its samples, and with paths that hold on a worker too."""
    method = call.settings(kind, samples=call.samples()) if takes_samples(kind) else call.settings(kind)
    absolute: dict[str, Any] = {name: os.path.abspath(path) for name, path in method.files().items()}
    return replace(method, **absolute)


@python_function(declare_extraction(Network))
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
    """Find the buildings in an image, or in many sheets as one mosaic.

    `image` may also be an array (rows, columns, bands). Without an `output` the footprints are returned in memory.
    The settings below are the default method's, and from `min_area` on every method's.

    Returns
    -------
    Extraction
        The number of buildings and their area, and the footprints unless they went from files to `output`.
    """
    arguments = dict(locals())
    kind = method_named(method)
    is_array = isinstance(image, np.ndarray)
    if is_array and (resume or scheduler is not None):
        raise InputError(tr("Workers and resumed runs read the imagery from files. Save the array as a GeoTIFF first."))
    if resume and not output:
        raise InputError(tr("A run is resumed from the working files beside its output. Give the output."))
    if samples and not takes_samples(kind):
        raise InputError(tr("This method does not learn from SAMPLES. Leave them out, or choose markov or pixels."))
    with ExitStack() as stack:
        if is_array and not output_mask:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="rooftrace-"))
            arguments["output_mask"] = os.path.join(folder, "mask.tif")
        call = FileCall(declare_extraction(kind), arguments)
        runner = stack.enter_context(_runner(scheduler, call.settings(Tiling)))
        keeps_tiles = bool(output) and not is_array
        with _open_extraction(call, kind, runner, keeps_tiles=keeps_tiles, resume=resume) as store:
            in_pixels = is_array and transform is None
            footprints = None if keeps_tiles else list(_features(store, call.feedback, in_pixels=in_pixels))
        mask = _read_band(os.fspath(arguments["output_mask"])) if is_array else None
    return Extraction(store.count, store.area_m2, store.crs_wkt, footprints, mask)


@contextmanager
def _open_extraction(
    call: FileCall, kind: type[Method], runner: TileRunner, *, keeps_tiles: bool, resume: bool
) -> Iterator[FootprintStore]:
    """As the job's body, with what only Python and the command line have: a cluster, and tiles kept for resuming."""
    from ...pipeline.resume import open_resumable
    from ...pipeline.run import open_extraction

    require(*call.settings(kind).packages)
    with ExitStack() as stack:
        stack.enter_context(call.staging)
        method = _read_method(call, kind)
        request = replace(call.raster_request(), runner=runner)
        if keeps_tiles:
            output = call.destination("OUTPUT") or ""
            resumable = open_resumable(request, method, output, call.input_files(), call.feedback, resume=resume)
            request, call.staging = stack.enter_context(resumable)
        call.stage_outputs()
        yield stack.enter_context(open_extraction(request, method, outputs_of(call), call.staging, call.feedback))


def _runner(scheduler: str | None, tiling: Tiling) -> AbstractContextManager[TileRunner]:
    if scheduler is None:
        return nullcontext(TileRunner(tiling))
    if not (found := status("distributed")).loads:
        remedy = tr("To use a scheduler, run: python -m pip install distributed")
        raise MissingPackageError(f"{found.text('Dask')} {remedy}")
    from ...pipeline.dask_runner import connect_to_scheduler

    return connect_to_scheduler(scheduler, tiling)


def _features(store: FootprintStore, feedback: Feedback, *, in_pixels: bool) -> Iterator[dict[str, Any]]:
    for wkb, values in store.rows():
        feedback.check_cancelled()
        # A raster without a place lies below the x axis, whereas an array's rows count upwards from 0.
        polygon = [ring[::-1] * (1, -1) + 0.0 if in_pixels else ring for ring in from_wkb(wkb)]
        properties = dict(zip(FIELDS, values))
        yield {"type": "Feature", "id": properties["id"], "geometry": as_geometry(polygon), "properties": properties}


def _read_band(path: str) -> np.ndarray:
    from ...io.raster.dataset import Raster, Source

    with closing(Raster(Source(path), Feedback())) as raster:
        return raster.read(raster.grid.bounds, [1])[0]


def outputs_of(call: Call) -> Destinations:
    """OUTPUT, and those of OUTPUT_MASK, OUTPUT_PROBABILITY and OUTPUT_LABELS that the job has and the user wants."""

    def write_polygons(rows: Iterable[Row], crs_wkt: str) -> None:
        call.write_features("OUTPUT", rows, fields=FIELDS, geometry_type=POLYGON, crs=call.image_crs(crs_wkt))

    return Destinations(write_polygons, *map(call.destination, ("OUTPUT_MASK", "OUTPUT_PROBABILITY", "OUTPUT_LABELS")))
