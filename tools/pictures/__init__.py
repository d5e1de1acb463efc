"""The manual's pictures, from real results on imagery that may be shown with its credit."""
