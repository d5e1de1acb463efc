"""The defaults of the Markov segmentation, apart so that settings can name them without loading its packages."""

CLASSES = 10
SIGMA_PX = 1.0
