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


def lock(monkeypatch, path):
    """As Windows treats a file that another program has open."""
    replace = os.replace

    def locked(origin, place):
        if path in (origin, place):
            raise PermissionError(13, "in use")
        replace(origin, place)

    monkeypatch.setattr(os, "replace", locked)


@pytest.mark.parametrize("name", ["a.shp", "a.dbf"])
def test_an_output_that_is_open_elsewhere_is_refused_before_the_work(tmp_path, monkeypatch, name):
    (tmp_path / name).write_text("old")
    lock(monkeypatch, tmp_path / name)
    with Staging() as staging, pytest.raises(OutputError, match=rf"{name}.*Close it"):
        staging.path_for(tmp_path / "a.shp", vector=True)


def test_if_one_file_is_opened_during_the_work_none_is_replaced_and_the_results_are_kept(tmp_path, monkeypatch):
    earlier = dict.fromkeys(("a.tif", "b.shp", "b_new.dbf"), "old")
    for name in earlier:
        (tmp_path / name).write_text("old")

    def work():
        with Staging() as staging:
            Path(staging.path_for(tmp_path / "a.tif")).write_text("new")
            shapefile = Path(staging.path_for(tmp_path / "b.shp", vector=True))
            shapefile.write_text("new")
            shapefile.with_suffix(".dbf").write_text("new")
            lock(monkeypatch, tmp_path / "b.shp")

    with pytest.raises(OutputError, match=r"b\.shp.*Close it.*kept as .*a_new\.tif, .*b_new2\.shp"):
        work()
    assert contents(tmp_path) == {**earlier, "a_new.tif": "new", "b_new2.shp": "new", "b_new2.dbf": "new"}


def test_outputs_are_not_written_in_a_private_folder(tmp_path):
    """On Windows a file keeps the access list of the folder that it was made in."""
    (tmp_path / "usual").mkdir()
    with Staging() as staging:
        assert Path(staging.path_for(tmp_path / "a.tif")).parent.stat().st_mode == (tmp_path / "usual").stat().st_mode


def test_a_forbidden_folder_is_tried_once(tmp_path, monkeypatch):
    tries = []

    def forbidden(path, mode=0):
        tries.append(path)
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(os, "mkdir", forbidden)
    with pytest.raises(OutputError, match=r"Access is denied.*may write to"):
        write(tmp_path, "a.tif")
    assert len(tries) == 1


def test_an_input_is_recognised_behind_a_link(tmp_path):
    (tmp_path / "image.tif").write_text("old")
    (tmp_path / "link.tif").symlink_to(tmp_path / "image.tif")
    with pytest.raises(OutputError, match="is an input"):
        write(tmp_path, "link.tif", inputs=[tmp_path / "image.tif"])


def test_two_outputs_may_not_share_a_file(tmp_path):
    with pytest.raises(OutputError, match="Two outputs"):
        write(tmp_path, "a.gpkg", "a.gpkg")
    assert contents(tmp_path) == {}


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such modes")
def test_a_replaced_result_keeps_its_permissions_and_new_sidecars_take_them(tmp_path):
    for name, mode in (("a.shp", 0o600), ("a.dbf", 0o640)):
        (tmp_path / name).touch(mode)
    with Staging() as staging:
        shapefile = Path(staging.path_for(tmp_path / "a.shp", vector=True))
        for ending in (".shp", ".dbf", ".prj"):
            shapefile.with_suffix(ending).write_text("new")
    modes = {path.name: path.stat().st_mode & 0o777 for path in tmp_path.iterdir()}
    assert modes == {"a.shp": 0o600, "a.dbf": 0o640, "a.prj": 0o600}


def test_a_link_stays_and_its_file_is_replaced(tmp_path):
    (tmp_path / "real.tif").write_text("old")
    (tmp_path / "link.tif").symlink_to(tmp_path / "real.tif")
    write(tmp_path, "link.tif")
    assert (tmp_path / "link.tif").is_symlink()
    assert contents(tmp_path) == {"real.tif": "new", "link.tif": "new"}
