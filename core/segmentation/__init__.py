"""Images to objects, and what is measured on objects."""

from collections.abc import Iterable
from typing import Any, Callable

MapFunction = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
"""How a fit goes through its sample windows: `map`, or a scene's, which uses threads."""
