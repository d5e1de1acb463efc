"""Keeping access keys and passwords out of text that may be passed on.

Every error, every message to a `Feedback`, every value in `tr` and all the text of a report goes through `redact`.
"""

from __future__ import annotations

import os
import re
from urllib.parse import unquote

# Up to the end of an address, without the punctuation of the sentence around it.
_REST = r"""[^\s|"<>]*[^\s|"<>'`).,:]"""
_QUOTED = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|\{[^}]*\}"""
_PRIVATE_SETTING = r"[\w:.-]*(?:password|passwd|pwd|secret|token|api_?key|signature|authorization)|sig|credential:\w+"
_ENCODED_ADDRESS = re.compile(rf"/vsicurl\?(?:\S*?&)?url=([^&\s]+)(?:&{_REST})?")
_RULES = [
    (re.compile(pattern, re.IGNORECASE), replacement)
    for pattern, replacement in (
        (r"(://|\b(?:oci|odbc|georaster):)(?:(?<=/)[^\s/]*|(?<!/)\S*)@", r"\1"),  # A user and password before the host.
        (rf"((?:://|%3A%2F%2F)[^\s?]*?)(?:\?|%3F){_REST}", r"\1"),  # Any query, since services name their keys freely.
        (rf"(?<=\w)\?[\w.-]+={_REST}", ""),  # The same, in a name that was cut from an address.
        (rf"(?<![\w:.-])({_PRIVATE_SETTING}) ?= ?(?:{_QUOTED}|(?<=pwd=)[^;\n]+(?=;)|\S+)", r"\1=***"),
        (r"(<UserPwd>)[^<]*", r"\1***"),
    )
]


def redact(text: str) -> str:
    """Without the queries of web addresses, and without passwords.

    >>> redact("Cannot open /vsicurl/https://example.org/ortho.tif?sv=2024&sig=abc (HTTP 403).")
    'Cannot open /vsicurl/https://example.org/ortho.tif (HTTP 403).'
    >>> redact("PG:dbname=town password=abc user=me")
    'PG:dbname=town password=*** user=me'
    """
    text = _ENCODED_ADDRESS.sub(lambda found: f"/vsicurl/{unquote(found[1])}", text)
    for pattern, replacement in _RULES:
        text = pattern.sub(replacement, text)
    return text


def file_name(source: str) -> str:
    """What to call a source. A key may hold a slash, so it must go before the folders do.

    >>> file_name("https://example.org/ortho.tif?sig=a/b")
    'ortho.tif'
    """
    return os.path.basename(redact(source))
