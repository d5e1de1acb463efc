"""What the benchmarks share: the labelled data, timing, peers and the command line."""
