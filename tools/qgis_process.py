"""Calling the real qgis_process."""

from __future__ import annotations

import os
import shutil
import subprocess


def qgis_process(*arguments: object, profile: object, **environment: str) -> subprocess.CompletedProcess[str]:
    """Run it in the QGIS profile that is kept under the folder `profile`, so that the user's own is left alone."""
    # Debian 12's wrapper script passes an option that the program does not know.
    first = shutil.which("qgis_process") or "qgis_process"
    program = shutil.which(f"{first}.bin") or first
    environment = {**os.environ, "QGIS_CUSTOM_CONFIG_PATH": str(profile), **environment}
    return subprocess.run([program, *map(str, arguments)], capture_output=True, text=True, env=environment, check=False)
