"""Compare two images: the buildings of each against what the other shows in their place."""
