"""Building pixels to polygons: joining across tiles, tracing, regularising, attributes."""
