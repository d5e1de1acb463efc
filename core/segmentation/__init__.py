"""Images to objects, and what is measured on objects."""

from collections.abc import Iterable, Iterator
from typing import Any, Callable

MapFunction = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
"""As the built-in `map`, perhaps on several threads."""
