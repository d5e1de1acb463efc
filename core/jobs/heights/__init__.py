"""Heights of buildings, from a surface model."""
