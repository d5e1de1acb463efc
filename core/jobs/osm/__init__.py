"""Footprints as an OpenStreetMap file, for review in JOSM. Nothing here uploads anything."""
