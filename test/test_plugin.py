import json
import os
import struct
import subprocess
import sys
from pathlib import Path

import pytest


def write_qm(path, source, translation):
    """A compiled translation of one text, in the blocks that QTranslator reads. lrelease may not be installed."""

    def block(tag, content):
        return struct.pack(">BI", tag, len(content)) + content

    digest = 0
    for byte in source.encode():
        digest = (digest << 4) + byte & 0xFFFFFFFF
        digest = (digest ^ (digest & 0xF0000000) >> 24) & 0x0FFFFFFF
    message = block(3, translation.encode("utf-16-be")) + block(6, source.encode()) + block(7, b"Rooftrace") + b"\1"
    magic = bytes.fromhex("3cb86418caef9c95cd211cbf60a1bddd")
    path.write_bytes(magic + block(0x42, struct.pack(">II", digest, 0)) + block(0x69, message))


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    folder = tmp_path_factory.mktemp("desktop")
    write_qm(folder / "rooftrace_de.qm", "Extract buildings", "Gebäude extrahieren")
    command = [sys.executable, Path(__file__).with_name("desktop_session.py"), folder]
    environment = {**os.environ, "QGIS_CUSTOM_CONFIG_PATH": str(folder)}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_the_button_and_menu_are_in_the_users_language(session):
    loaded = session["states"][1]
    assert loaded["toolbar"][:3] == [
        "Gebäude extrahieren…",
        "Extract buildings in this view",
        "Add buildings by clicking",
    ]
    assert loaded["menu"] == [*loaded["toolbar"], "Update a map…", "Check setup…", "Settings…", "Manual"]


def test_the_button_opens_extract_buildings(session):
    assert session["opened"] == ["rooftrace:extractbuildings"] * 2


def test_the_folder_of_packages_comes_last(session):
    before, loaded = session["states"][:2]
    assert loaded["path"][:-1] == before["path"]
    assert "rooftrace-packages" in loaded["path"][-1]


def test_unloading_leaves_nothing_and_reloading_brings_all_back(session):
    before, loaded, unloaded, reloaded, unloaded_again = session["states"]
    assert all(loaded[part] != before[part] for part in before)
    assert before == unloaded == unloaded_again
    assert reloaded == loaded
