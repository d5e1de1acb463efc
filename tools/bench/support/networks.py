"""The built-in networks, as the keywords of `Network` and of `extract`."""

from __future__ import annotations

from typing import Any

NETWORKS: dict[str, dict[str, Any]] = {"default": {}, "FAST": {"fast": True}, "LARGE": {"large": True}}
