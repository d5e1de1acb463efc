import json

import numpy as np
import pytest
from osgeo import gdal

from rooftrace.core import InputError, compare_images
from rooftrace.core.cli import main
from rooftrace.core.jobs.changes.from_two_images import run
from rooftrace.core.jobs.changes.pixels.verdicts import IMAGE_FIELDS
from rooftrace.test.drawn_suburb import use_red_roofs, write_image
from rooftrace.test.support import DATA, needs_data, read_features
from rooftrace.tools.town import ORIGIN

SIZE_M = (90, 150)
SHIFT_M = (6, -3)
STANDING = [(12, 12, 12, 9), (39, 15, 9, 12), (63, 9, 15, 9), (96, 18, 9, 9)]
CLOUDED = (117, 54, 12, 9)
MISSED = (120, 12, 12, 9)
GONE = (15, 54, 12, 9)
NEW = (84, 48, 9, 18)


def moved(*places):
    return [(left + SHIFT_M[0], top + SHIFT_M[1], *size) for left, top, *size in places]


@pytest.fixture(autouse=True)
def red_roofs(monkeypatch):
    use_red_roofs(monkeypatch)


@pytest.fixture(scope="module")
def images(tmp_path_factory):
    """In the later one a house has grown, one is under cloud, and one has a roof that the stand-in does not see."""
    folder = tmp_path_factory.mktemp("dates")
    before = write_image(
        folder / "before.tif", [*STANDING, (45, 51, 15, 12), CLOUDED, GONE], SIZE_M, [(MISSED, (230, 150, 140))]
    )
    covers = list(zip(moved(MISSED, (105, 42, 36, 33)), [(190, 170, 160), (200, 200, 195)]))
    after = write_image(folder / "after.tif", moved(*STANDING, (45, 51, 21, 12), NEW), SIZE_M, covers)
    return before, after


def by_tag(path):
    """The left and top of each building that is not unchanged."""
    return {
        row["change"]: pytest.approx((each.GetEnvelope()[0] - ORIGIN[0], ORIGIN[1] - each.GetEnvelope()[3]), abs=0.5)
        for each, row in zip(*read_features(path))
        if row["change"] != "unchanged"
    }


def test_each_building_gets_its_tag_and_swapping_swaps_new_and_gone(images, tmp_path):
    figures = compare_images(*images, tmp_path / "a.gpkg", output_report=tmp_path / "a.html")
    assert [*figures.values()] == pytest.approx([1, 1, 1, 5, 1, 6, 3], abs=0.2)
    assert by_tag(tmp_path / "a.gpkg") == {"new": (90, 45), "gone": (15, 54), "changed": (51, 48), "outside": (123, 51)}
    rows = read_features(tmp_path / "a.gpkg")[1]
    assert list(rows[0]) == [*IMAGE_FIELDS, "review", "old_wkt", "map_check"]
    assert [row["rank"] for row in rows] == [1, 2, 3] + [None] * 6
    assert [row["reason"] for row in rows if row["reason"]] == ["cloud"]
    assert [row["added_m2"] for row in rows if row["change"] == "changed"] == pytest.approx([72], abs=8)
    assert (tmp_path / "a.html").read_text("utf-8").count("data:image/jpeg") == 3

    figures = compare_images(*images[::-1], tmp_path / "b.gpkg")
    assert [*figures.values()] == pytest.approx([1, 1, 1, 5, 1, -6, -3], abs=0.2)
    assert by_tag(tmp_path / "b.gpkg") == {"new": (15, 54), "gone": (90, 45), "changed": (45, 51), "outside": (117, 54)}
    rows = read_features(tmp_path / "b.gpkg")[1]
    assert [row["lost_m2"] for row in rows if row["change"] == "changed"] == pytest.approx([72], abs=8)


def test_a_building_on_the_extents_border_is_judged_whole_and_on_one_side_only(images, tmp_path):
    def changes(west, east):
        extent = (ORIGIN[0] + west, ORIGIN[1] - 70, ORIGIN[0] + east, ORIGIN[1] - 40)
        compare_images(*images, tmp_path / "a.gpkg", extent=extent)
        return by_tag(tmp_path / "a.gpkg")

    assert changes(0, 64) == {"gone": (15, 54), "changed": (51, 48)}
    assert changes(64, 110) == {"new": (90, 45)}


def test_neither_crs_nor_pixel_size_nor_tiles_matter(images, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(run, "_TILE_PX", 160)
    coarse = str(tmp_path / "coarse.tif")
    # Without the black and white strip, which lies in the same place in both images.
    cropped = gdal.Translate("", str(images[0]), format="MEM", srcWin=[0, 0, 500, 288])
    gdal.Warp(coarse, cropped, dstSRS="EPSG:4326", width=330, resampleAlg="average")
    assert main(["compare-images", coarse, str(images[1]), "-o", str(tmp_path / "a.gpkg"), "--json", "-q"]) == 0
    figures = json.loads(capsys.readouterr().out)
    assert [*figures.values()] == pytest.approx([1, 1, 1, 5, 1, 6, 3], abs=0.5)


def test_what_only_one_image_covers_is_no_change(images, tmp_path):
    west = str(tmp_path / "west.tif")
    gdal.Translate(west, str(images[0]), srcWin=[0, 0, 200, 300])
    for pair in ((west, images[0]), (images[0], west)):
        figures = compare_images(*pair)
        assert [figures[f"{tag}_COUNT"] for tag in ("NEW", "GONE", "CHANGED", "UNCHANGED")] == [0, 0, 0, 4]


def test_images_of_different_places_are_refused(images, tmp_path):
    far = gdal.Translate(str(tmp_path / "far.tif"), str(images[0]))
    far.SetGeoTransform(np.add(far.GetGeoTransform(), [5000, 0, 0, 0, 0, 0]).tolist())
    del far
    with pytest.raises(InputError, match="do not overlap"):
        compare_images(images[0], tmp_path / "far.tif", tmp_path / "a.gpkg")
    assert not (tmp_path / "a.gpkg").exists()


@needs_data
def test_the_real_network_finds_a_new_street_beside_an_old_one(tmp_path, monkeypatch):
    monkeypatch.undo()
    pair = DATA / "change/levir/pair4"
    figures = compare_images(f"{pair}.before.tif", f"{pair}.after.tif")
    assert 8 <= figures["NEW_COUNT"] <= 12
    assert figures["GONE_COUNT"] == 0
    assert figures["UNCHANGED_COUNT"] >= 7
