import numpy as np
import pytest

from rooftrace.core.errors import InputError
from rooftrace.core.geometry.polygons import area
from rooftrace.core.geometry.wkb import polygons_from_wkb
from rooftrace.core.io.overlay.buildings import read_area, read_buildings, read_imaged_area
from rooftrace.core.io.raster.dataset import Source
from rooftrace.core.io.vector.reader import read_features
from rooftrace.core.jobs.changes.from_footprints.layer import FOOTPRINT_FIELDS, ChangeLayer
from rooftrace.core.jobs.changes.from_footprints.run import find_changes
from rooftrace.core.jobs.changes.settings import ChangeRules
from rooftrace.core.settings.shared import MaskReading
from rooftrace.test.layers import box, write_polygons
from rooftrace.test.support import Log, needs_data
from rooftrace.tools.bench.assessment import outdated_map_tags
from rooftrace.tools.town import ORIGIN, write_raster

STREET = [box(5 + 25 * n, 5 + 2 * n, 8 + n, 12 - n) for n in range(5)]


class Compared:
    def __init__(self, folder):
        self.folder = folder
        self.log = Log()

    def __call__(self, found, mapped, *, image=None, aoi=None, crs=None, **rules):
        if isinstance(found, list):
            found = write_polygons(self.folder / "found.geojson", found)
        mapped = read_features(write_polygons(self.folder / "map.geojson", mapped, crs=crs))
        searched = [read_imaged_area(Source(str(image)), self.log)] if image else []
        if aoi:
            searched.append(read_area(read_features(write_polygons(self.folder / "aoi.geojson", [aoi])), self.log))
        layers = (read_buildings(layer, MaskReading(), self.log) for layer in (found, mapped))
        update = find_changes(*layers, searched, ChangeRules(**rules), self.log)
        rows = list(ChangeLayer(update, mapped, self.log).rows())
        self.outlines = [polygons_from_wkb(wkb) for wkb, _ in rows]
        self.shift_m = update.shift_m
        self.rows = [dict(zip(FOOTPRINT_FIELDS, values)) for _, values in rows]
        return [row["change"] for row in self.rows]


@pytest.fixture
def compared(tmp_path):
    return Compared(tmp_path)


def moved(rings, east, north):
    return [(np.array(ring) + np.array([east, -north])).tolist() for ring in rings]


@pytest.mark.parametrize("crs", [None, "EPSG:4326", "EPSG:3857"])
def test_each_kind_of_change_through_a_shift(compared, crs):
    found = [*STREET, box(5, 40, 10, 16), box(30, 40, 10, 5), box(80, 40)]
    mapped = [*STREET, box(5, 40), box(30, 40), box(55, 40)]
    tags = compared(found, moved(mapped, -2.4, 1.1), aoi=box(0, 0, 130, 70), crs=crs)
    assert tags == ["unchanged"] * 5 + ["changed", "changed", "gone", "new"]
    assert compared.shift_m == pytest.approx((2.4, -1.1), abs=0.15)
    areas = [[row["added_m2"], row["lost_m2"]] for row in compared.rows[5:]]
    np.testing.assert_allclose(areas, [[50, 0], [0, 40], [0, 100], [100, 0]], atol=2)
    assert [(row["map_id"], row["found_id"]) for row in compared.rows[6:]] == [(6, 6), (7, None), (None, 7)]
    assert [row["rank"] for row in compared.rows[4:7]] == [None, 3, 4]
    if crs is None:
        for number, ring in ((5, found[5]), (6, found[6]), (8, found[7])):
            ((outline,),) = compared.outlines[number]
            on_the_map = np.array(moved([ring], -2.4, 1.1)[0]) * (1, -1) + ORIGIN
            assert outline.min(axis=0) == pytest.approx(on_the_map.min(axis=0), abs=0.15)
            assert outline.max(axis=0) == pytest.approx(on_the_map.max(axis=0), abs=0.15)


def test_without_the_shift_small_buildings_would_seem_to_have_moved(compared):
    sheds = [box(5 + 17 * n, 5 + n, 4, 4) for n in range(4)]
    assert set(compared(sheds, moved(sheds, 3.5, 0), aoi=box(0, 0, 99, 30))) == {"unchanged"}
    assert set(compared(sheds, moved(sheds, 3.5, 0), aoi=box(0, 0, 99, 30), max_shift_m=0)) == {"gone", "new"}


def test_a_shift_beyond_the_limit_is_undone_if_enough_buildings_show_it(compared):
    village = [*STREET, box(9, 40), box(47, 52), box(70, 33), box(101, 61)]
    assert set(compared(village, moved(village, -35, 20), aoi=box(-50, -50, 200, 200))) == {"unchanged"}
    assert compared.shift_m == pytest.approx((35, -20), abs=0.15)
    compared(STREET[:4], moved(STREET[:4], 7, 0))
    assert compared.shift_m == (0, 0)
    assert "MAX_SHIFT" in compared.log.warnings[-1]
    compared(STREET[:4], moved(STREET[:4], 7, 0), max_shift_m=10)
    assert compared.shift_m == pytest.approx((-7, 0), abs=0.15)


def test_eaves_are_neither_a_shift_nor_a_change(compared):
    walls = [box(5 + 20 * n, 5) for n in range(4)]
    roofs = [box(4.25 + 20 * n, 4.25, 11.5, 11.5) for n in range(4)]
    assert set(compared(roofs, walls)) == {"unchanged"}
    assert compared.shift_m == (0, 0)


def test_a_lone_building_that_grew_is_not_taken_for_shifted(compared):
    assert compared([box(5, 5, 16)], [box(5, 5)]) == ["changed"]
    assert compared.shift_m == (0, 0)


def test_one_roof_over_several_parcels(compared):
    terrace = [box(5 + 6 * n, 40, 6) for n in range(4)]
    roof = box(5, 40, 24)
    assert set(compared([*STREET, roof], moved([*STREET, *terrace], 2, 0))) == {"unchanged"}
    assert set(compared([*STREET, *terrace], [*STREET, roof])) == {"unchanged"}
    extended = [(5, 40), (29, 40), (29, 50), (23, 50), (23, 56), (17, 56), (17, 50), (5, 50)]
    assert compared([*STREET, extended], [*STREET, *terrace])[5:] == ["unchanged", "unchanged", "changed", "unchanged"]
    assert [area(part) for part in compared.outlines[7]] == pytest.approx([96], abs=1)
    shortened = compared([*STREET, box(5, 40, 18.5)], [*STREET, *terrace], aoi=box(0, 0, 130, 70))
    assert shortened[5:] == ["unchanged"] * 3 + ["gone"]


def test_a_new_house_against_an_old_wall_is_new(compared):
    assert compared([*STREET, box(5, 40), box(14.5, 40)], [*STREET, box(5, 40)])[5:] == ["unchanged", "new"]


@pytest.mark.parametrize("kind", ["tagged", "black collar", "mask", "mask as input"])
def test_nothing_is_gone_where_the_image_holds_no_data(tmp_path, compared, kind):
    if kind.startswith("mask"):
        pixels = np.zeros((120, 200), np.uint8)
        blank = 255
        pixels[10:30, 10:30] = pixels[80:100, 100:120] = 1
    else:
        pixels = np.random.default_rng(0).integers(40, 200, (3, 120, 200), np.uint8)
        blank = 0
    pixels[..., 120:] = blank
    image = write_raster(tmp_path / "image.tif", pixels, nodata=None if kind == "black collar" else blank)
    mapped = [box(5, 5), box(50, 40, 14), box(5, 45), box(55, 5), box(80, 5), box(300, 5)]
    found = [box(5, 5), box(50, 40)]
    tags = compared(image, mapped) if kind == "mask as input" else compared(found, mapped, image=image)
    assert tags == ["unchanged", "unchanged", "gone", "outside", "outside", "outside"]


def test_without_an_image_only_the_hull_of_the_footprints_was_seen(compared):
    corners = [box(0, 0), box(90, 0), box(0, 90)]
    assert compared(corners, [*corners, box(25, 25), box(85, 85)])[3:] == ["gone", "outside"]
    assert "convex hull" in compared.log.warnings[0]


def test_nothing_is_new_outside_the_area_of_interest(compared):
    assert compared([box(0, 0), box(20, 0), box(60, 0)], [box(0, 0)], aoi=box(0, 0, 40, 20)) == ["unchanged", "new"]


def test_empty_and_distant_layers(compared):
    assert compared(STREET, []) == ["new"] * 5
    assert compared([], STREET, aoi=box(0, 0, 130, 70)) == ["gone"] * 5
    with pytest.raises(InputError, match="IMAGE"):
        compared([], STREET)
    with pytest.raises(InputError, match="do not overlap"):
        compared(STREET, moved(STREET, 5000, 0))


@needs_data
def test_brazil_less_a_tenth_and_shifted():
    outcomes, shift_error_m = outdated_map_tags(["brazil"])
    assert outcomes["rightly_new"] == outcomes["removed"] > 25
    assert outcomes["wrongly_new"] + outcomes["gone"] + outcomes["changed"] <= 2
    assert shift_error_m < 0.15
