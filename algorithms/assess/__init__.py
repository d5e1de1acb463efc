"""The algorithms that compare buildings with a reference or a map."""
