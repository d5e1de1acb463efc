"""Training and fine-tuning of the built-in networks."""
