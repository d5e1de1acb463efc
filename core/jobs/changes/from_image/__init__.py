"""Update a map: a map against a newer image."""
