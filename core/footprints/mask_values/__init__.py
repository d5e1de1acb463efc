"""What the values of another tool's raster mean: a mask, probabilities, ids, classes or colours."""
