"""Takes a method over a raster, tile by tile. Start reading at run.py."""
