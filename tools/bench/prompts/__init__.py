"""Roofs from clicks and boxes, beside SAM 2.1."""
