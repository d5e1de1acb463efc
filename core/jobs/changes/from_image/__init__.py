"""Updating a map from an image: each mapped building is judged by the evidence under its outline."""
