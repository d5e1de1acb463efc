"""Text in the user's language. The core has no Qt, so the plugin lends it Qt's translator."""

from __future__ import annotations

from contextlib import suppress
from typing import Callable

from ..redaction import redact

_translate: Callable[[str], str] = str


def translate_with(translate: Callable[[str], str] = str) -> None:
    """From now on, on every thread. Without an argument, back to English."""
    global _translate
    _translate = translate


def tr(text: str, /, **values: object) -> str:
    """`text` translated, with its `{name}` fields filled from `values`, which are never read as a template."""
    translated = _translate(text)
    if not values:
        return translated
    values = {name: _redacted(value) for name, value in values.items()}
    # A translator's slip in a field must not cost the user a run, or hide the cause of an error.
    with suppress(LookupError, ValueError, AttributeError, TypeError):
        return translated.format(**values)
    return text.format(**values)


def _redacted(value: object) -> object:
    return redact(str(value)) if isinstance(value, (str, Exception)) else value


def translatable(text: str, /) -> str:
    """Marks a constant for translators. It reaches `tr` later, once the language is known."""
    return text
