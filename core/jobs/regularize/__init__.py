"""Regularizing a whole layer: its features in, the same features out."""
