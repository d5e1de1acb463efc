"""The algorithms that extract buildings: one wrapper for each method."""
