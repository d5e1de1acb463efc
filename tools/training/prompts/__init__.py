"""Training of the prompt decoder, on simulated clicks, boxes and rough outlines."""
