"""Finding buildings, or land cover, in an image."""
