"""The algorithms that show one stage of a method."""
