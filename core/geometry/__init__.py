"""Polygons, boxes and points as numpy arrays."""
