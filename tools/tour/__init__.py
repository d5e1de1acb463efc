"""A new user's first minute in the real QGIS window: a fresh profile, the zip, and none of the development packages."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from ..package import plugin_files, write_zip

# Nothing here may reach for the internet.
_SETTINGS = """[core]
NewsFeed\\httpsfeedqgisorg\\disabled=true
[app]
news-feed\\items\\httpsfeedqgisorg\\disabled=true
plugin_installer\\checkOnStart=false
[fonts]
downloadMissingFonts=false
[plugin-manager]
automatically-check-for-updates=false
"""
_TIMEOUT_S = 900


def take_tour(
    image: Path, folder: Path, *, screen: str = "1366x768", only_editing: bool = False, **environment: str
) -> dict[str, Any]:
    """What the tour saw, by step. Its screenshots go to `folder`. With Xvfb there, the screen has that size."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as home:
        settings = Path(home, "profiles", "default", "QGIS", "QGIS3.ini")
        settings.parent.mkdir(parents=True)
        settings.write_text(_SETTINGS)
        archive = write_zip(Path(home, "rooftrace.zip"), plugin_files())
        report = Path(home, "report.json")
        command = ["qgis", "--nologo", "--noversioncheck", "--profiles-path", home]
        start = Path(home, "start.py")
        start.write_text(
            f"import sys\nsys.path.append({str(Path(__file__).resolve().parent)!a})\nimport inside.steps\n"
        )
        command += ["--code", str(start)]
        platform = "offscreen"
        if shutil.which("xvfb-run"):
            command = ["xvfb-run", "--auto-servernum", "-s", f"-screen 0 {screen}x24", *command]
            platform = "xcb"
        order = {"zip": archive, "image": image.resolve(), "folder": folder.resolve(), "report": report}
        environment = {
            **{name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "QGIS_PLUGINPATH")},
            "PATH": os.pathsep.join(each for each in os.get_exec_path() if each != str(Path(sys.prefix, "bin"))),
            "PYTHONNOUSERSITE": "1",
            "QT_QPA_PLATFORM": platform,
            "ROOFTRACE_TOUR": json.dumps({**order, "only_editing": only_editing, "started": time.time()}, default=str),
            **environment,
        }
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=_TIMEOUT_S, check=False)
        seen = json.loads(report.read_text()) if report.exists() else {"failure": done.stderr}
    if "failure" in seen:
        raise RuntimeError(json.dumps(seen, indent=1) + "\n" + seen["failure"])
    return seen
