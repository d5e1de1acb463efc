"""The release's number, which metadata.txt repeats for QGIS."""

__version__ = "0.4.0"
