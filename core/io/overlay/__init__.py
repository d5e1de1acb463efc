"""Layers of buildings in memory, and how two of them overlap."""
