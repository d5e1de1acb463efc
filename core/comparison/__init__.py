"""Runs several methods on one image and ranks them against a reference."""
