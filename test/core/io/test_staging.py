import os
from pathlib import Path

import pytest

from rooftrace.core.errors import OutputError
from rooftrace.core.io.staging import Staging


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def write(folder, *names, inputs=()):
    with Staging(inputs) as staging:
        for name in names:
            Path(staging.path_for(folder / name)).write_text("new")


def test_a_new_result_takes_the_stale_sidecars_with_it(tmp_path):
    for name in ("a.tif", "a.tif.aux.xml", "a.tif.ovr", "a.txt"):
        (tmp_path / name).write_text("old")
    write(tmp_path, "a.tif")
    assert contents(tmp_path) == {"a.tif": "new", "a.txt": "old"}


def test_if_one_file_is_locked_none_is_replaced(tmp_path, monkeypatch):
    for name in ("a.tif", "b.gpkg"):
        (tmp_path / name).write_text("old")
    replace = os.replace

    def locked(origin, place):
        if origin == tmp_path / "b.gpkg":
            raise PermissionError(13, "in use")
        replace(origin, place)

    monkeypatch.setattr(os, "replace", locked)
    with pytest.raises(OutputError, match=r"b\.gpkg.*Close it"):
        write(tmp_path, "a.tif", "b.gpkg")
    assert contents(tmp_path) == {"a.tif": "old", "b.gpkg": "old"}


def test_an_input_is_recognised_behind_a_link(tmp_path):
    (tmp_path / "image.tif").write_text("old")
    (tmp_path / "link.tif").symlink_to(tmp_path / "image.tif")
    with pytest.raises(OutputError, match="is an input"):
        write(tmp_path, "link.tif", inputs=[tmp_path / "image.tif"])


def test_two_outputs_may_not_share_a_file(tmp_path):
    with pytest.raises(OutputError, match="Two outputs"):
        write(tmp_path, "a.gpkg", "a.gpkg")
    assert contents(tmp_path) == {}
