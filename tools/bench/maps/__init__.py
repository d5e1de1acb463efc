"""Benchmarks of the work on maps: updating, heights, and layers of many footprints."""
