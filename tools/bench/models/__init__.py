"""Benchmarks of the networks: their engines, their confidence, and training on a map."""
