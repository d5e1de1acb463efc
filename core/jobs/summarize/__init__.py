"""Figures of the buildings in each district, or in each cell of a grid."""
