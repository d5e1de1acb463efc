"""The algorithms that make and regularize footprints."""
