"""The public functions. They import GDAL when called, so that its absence gets a message with the remedy."""

from .assessment import assess
from .extraction import Extraction, extract
from .regularizing import regularize
from .training import train

__all__ = ["Extraction", "assess", "extract", "regularize", "train"]
