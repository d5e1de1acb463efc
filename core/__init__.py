"""Everything that needs neither QGIS nor Qt. The names in `__all__` are the public API; the rest may change."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .errors import CancelledError, InputError, MissingPackageError, OutputError, RooftraceError
from .feedback import Feedback
from .runtime.version import __version__ as __version__

if TYPE_CHECKING:
    from .jobs.assessment.job import assess
    from .jobs.changes.apply_changes_job import apply_changes
    from .jobs.changes.compare_images_job import compare_images
    from .jobs.changes.find_changes_job import find_changes
    from .jobs.changes.update_map_job import update_map
    from .jobs.extract.job import extract
    from .jobs.extract.land_cover_job import classify_land_cover
    from .jobs.extract.result import Extraction
    from .jobs.heights.job import add_heights
    from .jobs.osm.job import export_osm
    from .jobs.outline_roofs.job import outline_roofs
    from .jobs.regularize.job import regularize, regularize_file
    from .jobs.summarize.job import summarize_buildings
    from .jobs.training.job import train

__all__ = [
    "CancelledError",
    "Extraction",
    "Feedback",
    "InputError",
    "MissingPackageError",
    "OutputError",
    "RooftraceError",
    "add_heights",
    "apply_changes",
    "assess",
    "classify_land_cover",
    "compare_images",
    "export_osm",
    "extract",
    "find_changes",
    "outline_roofs",
    "regularize",
    "regularize_file",
    "summarize_buildings",
    "train",
    "update_map",
]


def __getattr__(name: str) -> Any:
    # Late, so that importing one module of the core does not import them all.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .jobs.declaration.discovery import job_modules

    return next(getattr(module, name) for module in job_modules() if hasattr(module, name))


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
