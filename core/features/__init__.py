"""Array in, array out: indices, thresholds, filters and transforms."""
