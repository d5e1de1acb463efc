"""Errors that a caller of learning may want to tell apart."""

from ...errors import InputError


class TooFewBuildingsError(InputError):
    """The map has too little on the image to learn from and to check the result on."""
