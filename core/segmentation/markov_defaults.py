"""The defaults of the Markov segmentation, apart so that settings can name them without loading its packages."""

CLASSES = 10
SIGMA_PX = 1.0
DIRECTIONS = (8, 4)
"""Of the contourlet transform, the finest level first."""
