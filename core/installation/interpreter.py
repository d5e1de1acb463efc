"""Finding and running the Python that QGIS embeds. Inside QGIS, `sys.executable` may be QGIS itself."""

from __future__ import annotations

import os
import queue
import re
import shlex
import shutil
import subprocess  # nosec B404
import sys
import sysconfig
import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Callable

from ..feedback import Feedback

_VERSION = "{}.{}".format(*sys.version_info)
# Interpreters that agree in this take the same wheels.
_IDENTIFY = "import sys, sysconfig; print(sys.implementation.cache_tag, sysconfig.get_platform())"
_POLL_S = 0.1


def run(command: Sequence[str], on_line: Callable[[str], None], feedback: Feedback) -> bool:
    """Whether the program ends well. Cancelling ends it at once, even while it waits for the network."""
    lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
    # A list of arguments and no shell; the program is a Python found by `candidates`.
    process = subprocess.Popen(  # nosec B603
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env={**os.environ, "PYTHONIOENCODING": "utf-8", "PYTHONUNBUFFERED": "1"},
        encoding="utf-8",
        errors="replace",
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )

    def read() -> None:
        if process.stdout:
            with process.stdout as output:
                for line in output:
                    lines.put(line.rstrip())
        lines.put(None)

    threading.Thread(target=read, daemon=True).start()
    try:
        while True:
            feedback.check_cancelled()
            with suppress(queue.Empty):
                line = lines.get(timeout=_POLL_S)
                if line is None:
                    return process.wait() == 0
                if line:
                    on_line(line)
    finally:
        process.kill()
        process.wait()


def candidates() -> Iterator[Path]:
    """Programs that may be this Python, the likeliest first."""
    names = (f"python{_VERSION}", "python3", "python")
    # Windows keeps it in the prefix, Linux and conda in its bin, and the macOS bundles in or below QGIS's own folder.
    homes = [Path(sys.exec_prefix), Path(sys.base_exec_prefix)]
    homes += [Path(sys.executable).parent] if sys.executable else []
    places = [
        folder / f"{name}{ending}"
        for home in homes
        for folder in (home, home / "bin")
        for name in names
        for ending in ("", ".exe")
    ]
    places += [Path(found) for found in map(shutil.which, names) if found]
    return (place for place in dict.fromkeys(places) if place.is_file())


def _answer(command: Sequence[str], feedback: Feedback) -> list[str]:
    """What the program prints, or nothing if it fails."""
    lines: list[str] = []
    try:
        return lines if run(command, lines.append, feedback) else []
    except OSError:
        return []


def find_python(feedback: Feedback) -> str | None:
    """A program that takes the same wheels as this Python, or None."""
    identity = f"{sys.implementation.cache_tag} {sysconfig.get_platform()}"
    found = map(str, candidates())
    return next((python for python in found if identity in _answer([python, "-c", _IDENTIFY], feedback)), None)


def find_pip(python: str, feedback: Feedback) -> list[str] | None:
    """The command that starts pip. Where it is not installed, the copy that Python keeps for new environments does."""
    kept = (sysconfig.get_config_var("WHEEL_PKG_DIR"), Path(sysconfig.get_path("stdlib"), "ensurepip", "_bundled"))
    wheels = [wheel for folder in kept if folder for wheel in Path(folder).glob("pip-*.whl")]
    commands = [[python, "-m", "pip"], *([python, str(wheel / "pip")] for wheel in wheels)]
    return next((command for command in commands if _answer([*command, "--version"], feedback)), None)


def as_typed(command: Sequence[str]) -> str:
    """For the OSGeo4W Shell on Windows, and a POSIX shell elsewhere."""
    if sys.platform != "win32":
        return shlex.join(command)
    return " ".join(f'"{word}"' if re.search(r"[\s<>&|^()]", word) else word for word in command)
