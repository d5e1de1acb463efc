"""The rules that keep the tree easy to find one's way in. Those on imports are in .importlinter and test_imports.py."""

from collections import Counter

from rooftrace.tools.manual import CHECKOUT

FILES = [
    path.relative_to(CHECKOUT)
    for top in ("algorithms", "core", "help", "icons", "models", "test", "tools")
    for path in (CHECKOUT / top).rglob("*")
    if path.is_file() and not any(part.startswith((".", "__pycache__")) for part in path.relative_to(CHECKOUT).parts)
]
COUNTS = Counter(path.parent.as_posix() for path in FILES)


def test_no_folder_is_crowded():
    assert 0 < COUNTS["core"] <= 4
    assert {folder: count for folder, count in COUNTS.items() if count > 22} == {}


def test_the_tests_mirror_the_source():
    mirrored = {path.parent.as_posix().removeprefix("test/") for path in FILES if path.match("test_*.py")} - {"test"}
    assert "core/pipeline" in mirrored
    assert mirrored - COUNTS.keys() == set()
