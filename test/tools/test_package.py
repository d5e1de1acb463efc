import hashlib
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import PurePosixPath

import pytest

from rooftrace.tools.manual import CHECKOUT, web_page
from rooftrace.tools.package import bandit_findings, broken_rules, plugin_files, secrets_findings, write_zip


@pytest.fixture(scope="module")
def files():
    return plugin_files()


@pytest.fixture(scope="module")
def built(files, tmp_path_factory):
    return write_zip(tmp_path_factory.mktemp("dist") / "rooftrace.zip", files)


def test_the_zip_keeps_the_repositorys_rules(built, files):
    assert not list(broken_rules(built))
    assert "help/install.html" in files
    assert not {PurePosixPath(name).parts[0] for name in files} & {"test", "tools", "build"}


def test_plain_python_builds_the_same_zip_from_a_littered_checkout(built, tmp_path):
    copy = shutil.copytree(
        CHECKOUT, tmp_path / "any name", ignore=shutil.ignore_patterns(".*", "build", "dist", "*.nb?")
    )
    for name in ("core/.DS_Store", "icons/Thumbs.db"):
        (copy / name).touch()
    subprocess.run([sys.executable, "-I", "-S", copy / "tools" / "make_zip.py"], check=True, capture_output=True)
    assert (copy / "dist" / "rooftrace.zip").read_bytes() == built.read_bytes()


def test_bandit_finds_nothing(built):
    assert bandit_findings(built) == []


def test_detect_secrets_finds_a_digest_unless_it_is_marked(files, tmp_path):
    """A whole scan is slow, so it is left to `make release-zip`. This one takes the files that hold digests."""
    with_digests = {name: content for name, content in files.items() if re.search(rb'"[0-9a-f]{32,}"', content)}
    texts = {name: content for name, content in with_digests.items() if not name.endswith(".onnx")}
    unmarked = f'DIGEST = "{hashlib.sha256().hexdigest()}"\n'.encode()
    found = secrets_findings(write_zip(tmp_path / "a.zip", {**texts, "core/bad.py": unmarked}))
    assert found == ["rooftrace/core/bad.py:1: Hex High Entropy String"]


def test_bandit_would_find_an_assert(tmp_path):
    (finding,) = bandit_findings(write_zip(tmp_path / "bad.zip", {"core/bad.py": b"assert True\n"}))
    assert "core/bad.py:1: B101" in finding


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"core/.hidden.py": b""}, "hidden"),
        ({"core/__pycache__/a.py": b""}, "a cache"),
        ({"core/fast.so": b""}, "not a kind of file"),
        ({"LICENSE": None}, "LICENSE is missing"),
        ({"metadata.txt": b"[general]\nname=Rooftrace\n"}, "has no email"),
        ({"metadata.txt": b"[general]\nabout=90% right\n"}, "cannot be read"),
    ],
)
def test_a_broken_rule_is_noticed(files, tmp_path, change, message):
    least = {name: files[name] for name in ("__init__.py", "metadata.txt", "LICENSE", "icons/rooftrace.svg")}
    changed = {name: content for name, content in {**least, **change}.items() if content is not None}
    assert message in "\n".join(broken_rules(write_zip(tmp_path / "bad.zip", changed)))


@pytest.mark.skipif(not (shutil.which("zip") and shutil.which("make")), reason="pb_tool needs zip and make")
def test_pb_tool_packs_the_same_files(built, tmp_path):
    copy = tmp_path / "checkout"
    shutil.copytree(CHECKOUT, copy, ignore=shutil.ignore_patterns(".*", "build", "dist", "*.nb?"))
    command = ["pb_tool", "zip", "--quick", "--plugin_path", tmp_path / "deployed"]
    subprocess.run(command, cwd=copy, check=True, capture_output=True)
    assert not list(broken_rules(copy / "rooftrace.zip"))
    with zipfile.ZipFile(copy / "rooftrace.zip") as theirs, zipfile.ZipFile(built) as ours:
        assert {name for name in theirs.namelist() if not name.endswith("/")} == set(ours.namelist())


def test_a_page_links_to_the_other_web_pages():
    page = web_page("# A & B\n\n[here](install.md#by-hand) [away](https://example.org/a.md)\n\n| a |\n|---|\n| 1 |")
    assert re.findall('href="(.*?)"', page) == ["index.html", "install.html#by-hand", "https://example.org/a.md"]
    assert "<title>A &amp; B</title>" in page
    assert "<td>1</td>" in page
