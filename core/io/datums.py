"""The way from one CRS to another: that which the user chose in the project, or else PROJ's best."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from osgeo import osr

from .gdal_calls import spatial_reference

Choice = tuple[str, str, str]
"""The source and target CRS as WKT, and a PROJ pipeline between them with x east and y north."""

_chosen: ContextVar[tuple[Choice, ...]] = ContextVar("datum_transformations", default=())


@contextmanager
def using_operations(choices: Iterable[Choice]) -> Iterator[None]:
    """They hold in both directions within the block, also for the work that it hands to the pipeline's threads."""
    token = _chosen.set(tuple(choices))
    try:
        yield
    finally:
        _chosen.reset(token)


def transformation(source: Any, target: Any) -> Any:
    """Between two of GDAL's spatial references. Use it on one thread only."""
    for start, end, pipeline in _chosen.get():
        if _is_same(source, start) and _is_same(target, end):
            return from_pipeline(pipeline)
        if _is_same(source, end) and _is_same(target, start):
            return from_pipeline(_reversed(pipeline))
    return osr.CoordinateTransformation(source, target)


def from_pipeline(pipeline: str) -> Any:
    """A transformation that does just what PROJ's text says."""
    options = osr.CoordinateTransformationOptions()
    options.SetOperation(pipeline)
    return osr.CoordinateTransformation(None, None, options)


def _is_same(crs: Any, wkt: str) -> bool:
    return bool(wkt and crs.IsSame(spatial_reference(wkt), ["IGNORE_DATA_AXIS_TO_SRS_AXIS_MAPPING=YES"]))


def _reversed(pipeline: str) -> str:
    """
    >>> _reversed("+proj=pipeline +step +inv +proj=utm +zone=33 +step +proj=cart")
    '+proj=pipeline +step +inv +proj=cart +step +proj=utm +zone=33'
    """
    head, *steps = pipeline.split("+step") if "+step" in pipeline else ("+proj=pipeline", pipeline)
    undone = (step.replace("+inv ", "") if "+inv " in step else f"+inv {step}" for step in reversed(steps))
    return " ".join(" +step ".join([head, *undone]).split())
