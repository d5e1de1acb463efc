"""Windows of a grid, and the pixels that a method is given."""
