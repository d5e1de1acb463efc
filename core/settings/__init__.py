"""How settings are declared and checked, and those that all methods share."""
