import numpy as np
import pytest

from rooftrace.core.errors import InputError
from rooftrace.core.geometry.wkb import to_wkb
from rooftrace.core.io.grid import Grid, corners
from rooftrace.core.io.ground import reproject
from rooftrace.core.io.vector.layers import Area
from rooftrace.core.io.vector.rows import Feature, Features
from rooftrace.core.io.vector.selection import Selection, place_area, place_rectangle
from rooftrace.core.tiles.coverage import Coverage


def grid_at(longitude, latitude, crs):
    x, y = reproject(np.array([[longitude, latitude]]), "EPSG:4326", crs)[0]
    return Grid((x - 50, 1, 0, y + 50, 0, -1), (100, 100), crs)


def in_degrees(*boxes):
    return Features("area", "EPSG:4326", [Feature(0, to_wkb([corners(box)]), np.nan) for box in boxes])


def test_a_corridor_takes_the_tiles_along_it_and_misses_none():
    grid = Grid((0, 1, 0, 2048, 0, -1), (2048, 2048))
    selection = Selection(area=Area([to_wkb([np.array([(100.0, 100), (103, 100), (2000, 1900), (1997, 1900)])])]))
    window = selection.window(grid)
    tiles = selection.tiles(grid, Coverage([grid.bounds]), 128)
    crossed = {tile for tile in window.tiles(128) if selection.covers(grid, tile).any()}
    assert len(crossed) > 1900 // 128
    assert crossed <= set(tiles)
    assert len(tiles) < 0.3 * window.tile_count(128)
    blocks = selection.tiles(grid, Coverage([(1900, 0, 2048, 200)]), 128, from_corner=True)
    assert list(blocks) == [(1664, 0, 1792, 128), (1792, 0, 1800, 128)]


@pytest.mark.parametrize(
    ("place", "boxes", "share"),
    [
        ((3, 60, "EPSG:32631"), [(0, 60, 6, 61)], 0.5),
        ((3, 60, "EPSG:32631"), [(-180, -90, 180, 90)], 1),
        ((3, 60, "EPSG:32631"), [(2, 59, 4, 61), (92, 0, 94, 1)], 1),
        ((180, -17, "EPSG:32760"), [(-180, -18, -179, -16)], 0.5),
    ],
    ids=["a long parallel", "the world", "a polygon beyond the zone", "across the antimeridian"],
)
def test_an_area_in_degrees_covers_the_right_ground(place, boxes, share):
    grid = grid_at(*place)
    assert place_area(in_degrees(*boxes), grid.crs_wkt, grid.box()).covers(grid).mean() == pytest.approx(
        share, abs=0.02
    )


def test_the_world_as_extent_is_the_whole_image_and_another_continent_is_none_of_it():
    grid = grid_at(3, 60, "EPSG:32631")
    assert grid.window(place_rectangle((-180, -90, 180, 90), "EPSG:4326", grid.crs_wkt, grid.box()).box) == grid.bounds
    with pytest.raises(InputError, match="AOI lies outside the image"):
        place_area(in_degrees((110, -40, 150, -10)), grid.crs_wkt, grid.box())


@pytest.mark.parametrize("crs", ["EPSG:32631", "EPSG:4326"])
def test_a_long_border_with_a_hole_is_right_where_it_crosses_the_image(crs):
    grid, turn = grid_at(3, 45, "EPSG:32631"), np.linspace(0, 2 * np.pi, 20_000, endpoint=False)
    circle, centre = np.column_stack([np.cos(turn), np.sin(turn)]), np.array(grid.box()[:2]) + 50
    # The border runs north through the image's centre, and the lake lies 25 m east of that.
    rings = [centre + 600_000 * (circle + np.array([1, 0])), centre + (25, 0) + 10 * circle]
    country = Features("country", crs, [Feature(0, to_wkb([reproject(ring, grid.crs_wkt, crs) for ring in rings]))])
    rows, columns = np.indices(grid.shape) + 0.5
    expected = (columns > 50) & (np.hypot(rows - 50, columns - 75) > 10)
    assert np.array_equal(place_area(country, grid.crs_wkt, grid.box()).covers(grid), expected)
