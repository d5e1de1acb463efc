"""Build dist/rooftrace.zip from what pb_tool.cfg lists, and hold it to the official plugin repository's rules."""

from __future__ import annotations

import argparse
import configparser
import json
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path, PurePosixPath

from .manual import CHECKOUT, manual_files

NAME = "rooftrace"
_MAX_BYTES = 25_000_000
_UNIX = 3
# Listing what may go in keeps out scripts, compiled code and stray files alike.
_KINDS = {".py", ".txt", ".svg", ".png", ".jpg", ".html", ".onnx", ".model3", ".ts", ".qm"}
_METADATA = (
    *("name", "description", "about", "version", "author", "email", "tracker", "repository"),
    *("qgisMinimumVersion", "qgisMaximumVersion", "hasProcessingProvider", "icon"),
)


def _config() -> configparser.ConfigParser:
    config = configparser.ConfigParser()
    config.read(CHECKOUT / "pb_tool.cfg", encoding="utf-8")
    return config


def _listed_paths() -> list[Path]:
    listed = _config()["files"]
    paths = [CHECKOUT / name for name in f"{listed['python_files']} {listed['extras']}".split()]
    for folder in listed["extra_dirs"].split():
        paths += [path for path in (CHECKOUT / folder).rglob("*") if path.is_file() and not _is_litter(path)]
    return paths


def _is_litter(path: Path) -> bool:
    """What Python, editors and file managers leave in a checkout."""
    parts = path.relative_to(CHECKOUT).parts
    return any(part.startswith((".", "__pycache__")) for part in parts) or path.name in ("Thumbs.db", "desktop.ini")


def shipped_sources() -> list[Path]:
    return sorted(path for path in _listed_paths() if path.suffix == ".py")


def plugin_files() -> dict[str, bytes]:
    """By path within the plugin's folder."""
    files = {path.relative_to(CHECKOUT).as_posix(): path.read_bytes() for path in _listed_paths()}
    manual = _config()["help"]["target"]
    return {**files, **{f"{manual}/{name}": content for name, content in manual_files().items()}}


def write_zip(path: Path, files: Mapping[str, bytes]) -> Path:
    """Undated and in order, so that the same files give the same zip."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in sorted(files.items()):
            entry = zipfile.ZipInfo(f"{NAME}/{name}")
            entry.create_system = _UNIX
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return path


def broken_rules(path: Path) -> Iterator[str]:
    if path.stat().st_size > _MAX_BYTES:
        yield f"The zip has {path.stat().st_size:,} bytes; the limit is {_MAX_BYTES:,}."
    with zipfile.ZipFile(path) as archive:
        for entry in archive.infolist():
            name = PurePosixPath(entry.filename)
            if name.parts[0] != NAME:
                yield f"{name} is outside the one top folder."
            elif any(part.startswith((".", "__pycache__", "__MACOSX")) for part in name.parts):
                yield f"{name} is hidden or a cache."
            elif not entry.is_dir() and name.suffix not in _KINDS and name.name != "LICENSE":
                yield f"{name} is not a kind of file that the plugin ships."
            elif not entry.is_dir() and entry.external_attr >> 16 & 0o111:
                yield f"{name} is executable."
        names = archive.namelist()
        yield from (f"{name} is missing." for name in _needed() if f"{NAME}/{name}" not in names)
        if f"{NAME}/metadata.txt" in names:
            yield from _broken_metadata(archive.read(f"{NAME}/metadata.txt").decode(), names)


def _needed() -> list[str]:
    translations = [f"i18n/{path.name}" for path in (CHECKOUT / "i18n").glob("*.qm")]
    return ["__init__.py", "metadata.txt", "LICENSE", *translations]


def _broken_metadata(text: str, names: list[str]) -> Iterator[str]:
    parser = configparser.ConfigParser()
    try:
        parser.read_string(text)
        general = dict(parser.items("general"))
    except configparser.Error as error:
        yield f"metadata.txt cannot be read: {error}"
        return
    yield from (f"metadata.txt has no {key}." for key in _METADATA if not general.get(key.lower()))
    if general.get("icon") and f"{NAME}/{general['icon']}" not in names:
        yield f"The icon {general['icon']} is missing."


def bandit_findings(path: Path) -> list[str]:
    """Of every severity: the repository blocks an upload for an `assert` too."""
    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(path) as archive:
        archive.extractall(folder, [name for name in archive.namelist() if name.endswith(".py")])
        command = [sys.executable, "-m", "bandit", "--quiet", "--recursive", "--format=json", "--output=report", "."]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
        if not Path(folder, "report").exists():
            return [f"Bandit did not run: {done.stderr}"]
        report = json.loads(Path(folder, "report").read_text())
    findings = ["{filename}:{line_number}: {test_id} {issue_text}".format(**each) for each in report["results"]]
    return findings + ["{filename}: {reason}".format(**each) for each in report["errors"]]


def secrets_findings(path: Path) -> list[str]:
    """Of detect-secrets, in files of every kind. It exits with 0 whatever it finds, so its report decides."""
    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(path) as archive:
        archive.extractall(folder)
        # To verify a key, it would send it to the service that it belongs to.
        command = [sys.executable, "-m", "detect_secrets", "scan", "--all-files", "--no-verify", "."]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        return [f"detect-secrets did not run: {done.stderr}"]
    found = json.loads(done.stdout)["results"].values()
    return ["{filename}:{line_number}: {type}".format(**each) for in_file in found for each in in_file]


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", type=Path, metavar="ZIP", help="only check this zip, such as pb_tool's")
    parser.add_argument("--without-scanners", action="store_true", help="use the standard library alone")
    options = parser.parse_args(arguments)
    given = options.check
    path = given or write_zip(CHECKOUT / "dist" / f"{NAME}.zip", plugin_files())
    problems = list(broken_rules(path))
    if not options.without_scanners:
        problems += bandit_findings(path) + secrets_findings(path)
    if problems:
        if not given:
            path.unlink()
        sys.exit("\n".join(problems))
    scanned = "" if options.without_scanners else ", no finding of Bandit or detect-secrets"
    print(f"{path}: {path.stat().st_size / 1e6:.1f} MB, within the repository's rules{scanned}")


if __name__ == "__main__":
    main()
