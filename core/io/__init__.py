"""The only code that touches GDAL: imagery, grids, band roles and writing."""
