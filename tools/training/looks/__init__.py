"""Ways to make a training crop look like another place, day or file."""
