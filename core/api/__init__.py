"""The public functions. They import GDAL when called, so that its absence gets a message with the remedy."""

from .assessment import assess
from .change_finding import find_changes
from .extraction import Extraction, extract
from .heights import add_heights
from .land_cover import classify_land_cover
from .osm import export_osm
from .regularizing import regularize, regularize_file
from .training import train
from .updating import update_map

__all__ = [
    "Extraction",
    "add_heights",
    "assess",
    "classify_land_cover",
    "export_osm",
    "extract",
    "find_changes",
    "regularize",
    "regularize_file",
    "train",
    "update_map",
]
