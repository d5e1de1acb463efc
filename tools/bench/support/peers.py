"""Peers whose packages would replace the plugin's own, each in an environment to itself."""

from __future__ import annotations

import os
import subprocess
import sys
from pathlib import Path


def run_apart(name: str, package: str, arguments: list[str], given: bytes = b"") -> bytes:
    """What Python prints when run with `arguments` in the environment `name`. The first run installs `package`."""
    home = Path(os.environ.get("ROOFTRACE_HOME", Path.home() / ".cache" / "rooftrace")) / name
    environment = {variable: value for variable, value in os.environ.items() if variable != "PYTHONPATH"}
    python = str(home / "bin" / "python")
    if not any(home.glob(f"lib/*/site-packages/{package.replace('-', '_')}-*.dist-info")):
        subprocess.run([sys.executable, "-m", "venv", str(home)], check=True, env=environment)
        subprocess.run([python, "-m", "pip", "install", "--quiet", package], check=True, env=environment)
    return subprocess.check_output([python, "-I", *arguments], input=given, env=environment)
