"""What the algorithms share: base classes, parameters, outputs and styles."""
