"""Which buildings are new, gone or changed, and making the changes that a reviewer accepts."""
