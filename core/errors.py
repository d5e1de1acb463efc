"""Errors meant for the user: each message names the cause and ends with the remedy."""

from .redaction import redact


class RooftraceError(Exception):
    """Base of every error that Rooftrace raises on purpose. Its message holds no key or password."""

    def __init__(self, message: str = "") -> None:
        super().__init__(redact(message))


class InputError(RooftraceError, ValueError):
    """A layer, file or setting cannot be used."""


class OutputError(RooftraceError):
    """A result cannot be written."""


class MissingPackageError(RooftraceError):
    """A Python package is absent or does not load."""


class CancelledError(RooftraceError):
    """The user stopped the run."""
