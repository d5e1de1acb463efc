"""Benchmarks: accuracy on labelled imagery, and speed as ratios to peers in the same run."""
