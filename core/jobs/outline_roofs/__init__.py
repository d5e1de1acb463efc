"""One roof for each prompt: a click, a box or a rough outline."""
