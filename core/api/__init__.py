"""The public functions. They import GDAL when called, so that its absence gets a message with the remedy."""

from .assessment import assess
from .change_finding import find_changes
from .extraction import Extraction, extract
from .land_cover import classify_land_cover
from .heights import add_heights
from .osm import export_osm
from .regularizing import regularize, regularize_file
from .training import train

__all__ = [
    "Extraction",
    "add_heights", "assess", "export_osm",
    "classify_land_cover",
    "extract",
    "find_changes",
    "regularize",
    "regularize_file",
    "train",
]
