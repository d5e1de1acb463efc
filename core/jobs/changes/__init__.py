"""Updating a map: which of its buildings are new, gone, changed or unchanged."""
