"""Thin Processing wrappers. They import with numpy and GDAL alone: the rest is imported when one runs."""
