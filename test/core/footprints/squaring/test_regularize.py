from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from osgeo import ogr
from scipy import ndimage
from scipy.spatial import cKDTree
from skimage.measure import label, points_in_poly

from rooftrace.core.errors import CancelledError, InputError
from rooftrace.core.feedback import Feedback
from rooftrace.core.footprints.squaring import Mode, RegularizeSettings, faults, mapped, reach_m, regularize, steps
from rooftrace.core.footprints.tracing import trace
from rooftrace.core.geometry.boxes import group_nearby
from rooftrace.core.geometry.polygons import area, sides
from rooftrace.core.geometry.wkb import to_wkb

DEFAULTS = RegularizeSettings()
angles = st.floats(0, 180)


def ring(*coordinates):
    return np.array(coordinates, float).reshape(-1, 2)


def box(left, bottom, right, top):
    return ring(left, bottom, right, bottom, right, top, left, top)


def turned(points, degrees):
    return (points @ [1, 1j] * np.exp(1j * np.radians(degrees))).view(float).reshape(-1, 2)


def traced(ids, pixel_m):
    patches, buildings = label(ids, connectivity=1), []
    for number in range(1, patches.max() + 1):
        rows, columns = np.nonzero(np.diff(patches == number, axis=1, prepend=False, append=False))
        buildings.append(np.column_stack([rows[::2], columns[::2], columns[1::2]]))
    return [[each * pixel_m for each in polygon] for polygon in trace(buildings)]


def rasterised(polygons, degrees=0, pixel_m=0.3):
    polygons = [[turned(each, degrees) for each in polygon] for polygon in polygons]
    corners = np.concatenate([polygon[0] for polygon in polygons])
    columns, rows = np.ceil(np.ptp(corners, axis=0) / pixel_m + 2).astype(int)
    centres = (np.mgrid[:columns, :rows].T.reshape(-1, 2) - 0.37) * pixel_m + corners.min(axis=0)
    inside = [n * (sum(points_in_poly(centres, r) for r in polygon) % 2) for n, polygon in enumerate(polygons, 1)]
    ids = np.max(inside, axis=0)
    return traced(ids.reshape(rows, columns), pixel_m)


def ragged(seed, side=44):
    """Blobs with holes, necks and neighbours, as thresholding gives."""
    random = np.random.default_rng(seed)
    field = ndimage.gaussian_filter(random.normal(size=(side, side)), random.choice([1, 2, 4]))
    return traced(np.digitize(field / field.std(), [[0], [-0.8], [-0.5, 0.5]][seed % 3]), 0.5)


def shape(polygon):
    return ogr.CreateGeometryFromWkb(to_wkb(polygon))


def turns_deg(points):
    along = sides(points) @ [1, 1j]
    turns = np.abs(np.angle(along / np.roll(along, 1), deg=True))
    return turns[turns > 1e-4]


def hausdorff(one, other):
    """Up to 0.01 m too much."""
    dense = [
        np.concatenate([np.linspace(a, a + s, int(np.hypot(*s) / 0.02) + 2) for r in p for a, s in zip(r, sides(r))])
        for p in (one, other)
    ]
    return max(cKDTree(dense[0]).query(dense[1])[0].max(), cKDTree(dense[1]).query(dense[0])[0].max())


def polygons_of(polygons, chosen=DEFAULTS):
    return [each.polygon for each in regularize(polygons, chosen)]


def assert_same(one, other):
    assert one
    assert [[len(each) for each in polygon] for polygon in one] == [[len(each) for each in p] for p in other]
    for polygon, same in zip(one, other):
        np.testing.assert_allclose(np.concatenate(polygon), np.concatenate(same), rtol=0, atol=1e-6)


@given(angles, st.floats(5, 30), st.floats(5, 20), st.sampled_from([0.2, 0.3, 0.5]), st.booleans())
def test_rectangles_and_ls_come_back_with_4_and_6_vertices_and_stay(degrees, width, depth, pixel_m, is_l):
    outline = (
        ring(0, 0, width + 4, 0, width + 4, 4, 5, 4, 5, depth + 4, 0, depth + 4) if is_l else box(0, 0, width, depth)
    )
    chosen = RegularizeSettings.for_pixels(pixel_m)
    ((polygon, regular),) = regularize(rasterised([[outline]], degrees, pixel_m), chosen)
    assert regular
    assert len(polygon[0]) == len(outline)
    assert turns_deg(polygon[0]) == pytest.approx([90] * len(outline))
    assert area(polygon) == pytest.approx(area([outline]), abs=pixel_m * (width + depth + 8))
    assert_same(polygons_of([polygon], chosen), [polygon])


@pytest.mark.parametrize("degrees", [0.7, 1.5, 30])
def test_two_pixels_of_tolerance_suffice_even_for_a_lone_step(degrees):
    (polygon,) = polygons_of(rasterised([[box(0, 0, 24, 10)]], degrees, 0.5), RegularizeSettings(tolerance_m=1))
    assert len(polygon[0]) == 4


@pytest.mark.parametrize("degrees", [0, 2, 27, 45])
@pytest.mark.parametrize(
    "building",
    [
        [ring(0, 0, 24, 0, 24, 7, 16, 7, 16, 18, 8, 18, 8, 7, 0, 7)],
        [ring(0, 0, 22, 0, 22, 16, 15, 16, 15, 6, 7, 6, 7, 16, 0, 16)],
        [box(0, 0, 26, 22), box(8, 7, 18, 15)],
    ],
    ids=["T", "U", "courtyard"],
)
def test_composite_buildings_keep_their_shape(building, degrees):
    (polygon,) = polygons_of(rasterised([building], degrees))
    assert [len(each) for each in polygon] == [len(each) for each in building]
    assert np.concatenate([turns_deg(each) for each in polygon]) == pytest.approx([90] * 8)
    assert area(polygon) == pytest.approx(area(building), rel=0.03)


@pytest.mark.parametrize("degrees", [0, 17, 64])
def test_a_wing_keeps_its_angle_and_is_square_in_itself(degrees):
    wing = turned(ring(14, 0, 14, 9), 30) + np.array([30, 0])
    outline = np.vstack([ring(0, 0, 30, 0), wing, ring(30 - 9 * np.tan(np.radians(15)), 9, 0, 9)])
    ((polygon, regular),) = regularize(rasterised([[outline]], degrees), DEFAULTS)
    turns = np.sort(turns_deg(polygon[0]))
    assert regular
    assert turns[:2] == pytest.approx([30, 30], abs=1.5)
    assert turns[2:] == pytest.approx([90] * 4)


def test_diagonals_are_exact_only_in_their_mode():
    outlines = rasterised([[ring(0, 0, 24, 0, 24, 8.6, 17, 15, 0, 15)]], 20)
    (exact,), (free,) = (polygons_of(outlines, RegularizeSettings(m)) for m in (Mode.DIAGONALS, Mode.RIGHT_ANGLES))
    assert np.sort(turns_deg(exact[0])) == pytest.approx([45, 45, 90, 90, 90])
    assert np.sort(turns_deg(free[0]))[0] == pytest.approx(42.4, abs=1.5)


def test_any_angle_only_simplifies():
    (polygon,) = polygons_of(rasterised([[ring(0, 0, 20, 0, 21, 12, 1, 12)]], 20), RegularizeSettings(Mode.ANY_ANGLE))
    assert np.sort(turns_deg(polygon[0])) == pytest.approx([85.2, 85.2, 94.8, 94.8], abs=1)


@pytest.mark.parametrize("radius", [2.5, 8, 30])
def test_tanks_become_circles_and_sheds_do_not(radius):
    tank = radius * np.exp(2j * np.pi * np.arange(90) / 90).view(float).reshape(-1, 2)
    chosen = RegularizeSettings(Mode.CIRCLES)
    results = regularize(rasterised([[tank], [box(radius + 5, 0, radius + 9, 4)]], 10), chosen)
    (shed, _), (circle, regular) = sorted(results, key=lambda each: len(each.polygon[0]))
    radii = np.hypot(*(circle[0] - circle[0].mean(axis=0)).T)
    assert regular
    assert np.ptp(radii) < 1e-6
    assert radii[0] == pytest.approx(radius, abs=0.1)
    assert len(shed[0]) == 4
    assert_same(polygons_of([circle], chosen), [circle])


def test_what_no_regular_shape_fits_is_simplified_and_flagged():
    ((polygon, regular),) = regularize(rasterised([[ring(0, 0, 30, 0, 14, 24)]], 10), DEFAULTS)
    assert (len(polygon[0]), regular) == (3, False)


def test_an_outline_drawn_by_eye_is_squared():
    (polygon,) = polygons_of([[ring(0, 0, 20, 0, 20.4, 10.3, 0, 10)]])
    assert turns_deg(polygon[0]) == pytest.approx([90] * 4)


@pytest.mark.parametrize("degrees", [0, 3, 20, 45, 71])
def test_terraced_houses_stay_rectangles_with_common_walls(degrees):
    terrace = [[box(0, 0, 6, 10)], [box(6, 0, 12, 10)], [box(12, 2.5, 18, 14)], [box(18, 0, 25, 11)]]
    houses = polygons_of(rasterised(terrace, degrees))
    houses.sort(key=lambda house: turned(house[0], -degrees)[:, 0].min())
    assert len(houses) == 4
    for house in houses:
        assert turns_deg(house[0]) == pytest.approx([90] * 4)
    common = [shape(one).Intersection(shape(other)) for one, other in zip(houses, houses[1:])]
    assert [wall.GetDimension() for wall in common] == [1, 1, 1]
    assert [wall.Length() for wall in common] == pytest.approx([10, 7.5, 8.5], abs=0.4)
    assert_same(polygons_of(houses), houses)


@pytest.mark.parametrize("seed", range(4))
def test_crowded_houses_have_next_to_no_spikes_or_short_steps_and_do_not_overlap(seed):
    random, houses = np.random.default_rng(seed), []
    for x, y in np.ndindex(5, 5):
        house = turned(box(-4, -3, 4, 3) * random.uniform(0.9, 1.2, 2), random.normal(0, 5))
        houses.append([house + np.array([8.2 * x, 6.4 * y]) + random.normal(0, 0.4, 2)])
    polygons = polygons_of([polygon for polygon in rasterised(houses, 20) if area(polygon) > 10])
    large = [polygon[0] for polygon in polygons]
    flawed = [np.hypot(*sides(each).T).min() < 0.5 or turns_deg(each).max() > 140 for each in large]
    assert len(large) == 25
    assert sum(flawed) <= 2
    assert max(shape(one).Intersection(shape(other)).GetArea() for one, other in combinations(polygons, 2)) < 1e-7


@pytest.mark.parametrize(("jog_m", "corners"), [(0.7, 2), (4, 4)])
@pytest.mark.parametrize("degrees", [10, 25])
def test_a_common_wall_is_one_straight_line_unless_it_has_a_real_step(jog_m, corners, degrees):
    left = ring(0, 0, 8, 0, 8, 7, 8 + jog_m, 7, 8 + jog_m, 14, 0, 14)
    right = ring(8, 0, 20, 0, 20, 14, 8 + jog_m, 14, 8 + jog_m, 7, 8, 7)
    one, other = (polygon[0] for polygon in polygons_of(rasterised([[left], [right]], degrees)))
    assert len({*map(tuple, one)} & {*map(tuple, other)}) == corners
    assert turns_deg(one) == pytest.approx([90] * (corners + 2))


@pytest.mark.parametrize(("gap_m", "common_m"), [(0.4, 14), (2.5, 10)])
def test_a_crack_in_a_common_wall_closes_but_a_light_well_stays(gap_m, common_m):
    notched = ring(0, 0, 8, 0, 8, 5, 8 - gap_m, 5, 8 - gap_m, 9, 8, 9, 8, 14, 0, 14)
    one, other = map(shape, polygons_of(rasterised([[notched], [box(8, 0, 16, 14)]], 25)))
    assert one.Intersection(other).Length() == pytest.approx(common_m, abs=0.5)


@pytest.mark.parametrize(("degrees", "align", "expected"), [(1.2, True, 0), (1.2, False, 1.2), (9, True, 9)])
def test_close_neighbours_are_aligned_when_nearly_parallel(degrees, align, expected):
    house = ring(0, 0, 6, 0.05, 12, 0, 12, 8, 6, 7.95, 0, 8)
    pair = polygons_of([[house], [turned(house, degrees) + np.array([13.7, 0])]], RegularizeSettings(align=align))
    one, other = (np.angle(sides(polygon[0])[0] @ [1, 1j], deg=True) for polygon in pair)
    assert abs((other - one + 45) % 90 - 45) == pytest.approx(expected, abs=0.01)


@settings(max_examples=16)
@given(st.integers(0, 10_000), st.sampled_from(Mode), st.sampled_from([0.6, 1, 3]))
def test_ragged_shapes_stay_valid_apart_and_within_the_tolerance(seed, mode, tolerance):
    ((house,),) = rasterised([[box(0, 0, 12, 9)]], 20)
    before = [*ragged(seed), [house - 40]]
    after = polygons_of(before, RegularizeSettings(mode, tolerance))
    assert len(after) == len(before) > 0
    assert len(after[-1][0]) < len(before[-1][0]) / 4, "Returning the input would meet every guarantee."
    whole = ogr.Geometry(ogr.wkbMultiPolygon)
    for old, new in zip(before, after):
        assert shape(new).IsValid()
        assert len(new) == len(old)
        assert hausdorff(old, new) <= tolerance + 0.01
        whole.AddGeometry(shape(new))
    assert whole.UnionCascaded().GetArea() == pytest.approx(whole.GetArea(), abs=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_order_batching_and_ring_direction_do_not_matter(seed):
    polygons = [[r + np.array([40 * n, 7 * n]) for r in p] for n in range(3) for p in ragged(3 * seed + n, 30)]
    together = polygons_of(polygons)
    assert len(together) == len(polygons) > 0
    assert_same(polygons_of([[np.roll(r[::-1], 2, axis=0) for r in p] for p in polygons[::-1]])[::-1], together)
    boxes = np.array([[*p[0].min(axis=0), *p[0].max(axis=0)] for p in polygons])
    clusters = group_nearby(boxes, reach_m(DEFAULTS))
    for cluster in np.unique(clusters):
        members = np.flatnonzero(clusters == cluster)
        assert_same(polygons_of([polygons[n] for n in members]), [together[n] for n in members])


@pytest.mark.parametrize("seed", range(6))
def test_searching_only_near_what_was_repaired_finds_the_same_faults(seed, monkeypatch):
    polygons = ragged(seed, side=80)
    monkeypatch.setattr(faults, "_MANY_SIDES", np.inf)
    expected = polygons_of(polygons)
    monkeypatch.setattr(faults, "_MANY_SIDES", 0)
    assert_same(polygons_of(polygons), expected)


def test_a_wall_does_not_jump_over_a_small_neighbour_or_hole():
    notched = ring(0, 0, 30, 0, 30, 10, 15.4, 10, 15.4, 9.3, 14.6, 9.3, 14.6, 10, 0, 10)
    post = box(14.9, 9.5, 15.1, 9.7)
    house, neighbour = map(shape, polygons_of([[notched], [post]]))
    assert len(polygons_of([[notched]])[0][0]) == 4
    assert house.Disjoint(neighbour)
    bay = notched.copy()
    bay[4:6, 1] = 10.7
    assert shape(polygons_of([[bay, post + np.array([0, 0.8])]])[0]).IsValid()


def test_polygons_that_overlapped_before_are_still_squared():
    (house,), (annex,) = rasterised([[box(0, 0, 20, 12)]], 25), rasterised([[box(0, 0, 14, 6)]], 70)
    inner = [ring(13, 8, 16, 8.1, 16, 11, 13, 11)]
    assert [len(turns_deg(p[0])) for p in polygons_of([house, [annex[0] + 0.1], house, inner])] == [4, 4, 4, 4]


def test_pixels_slivers_and_nothing():
    assert regularize([], DEFAULTS) == []
    flat, pixel, sliver = [ring(0, 0, 5, 0, 9, 0)], [box(20, 0, 20.3, 0.3)], [box(30, 0, 70, 0.3)]
    results = regularize([flat, pixel, [], sliver], DEFAULTS)
    assert [each.regular for each in results] == [False, True, False, True]
    assert_same([each.polygon for each in results if each.polygon], [flat, pixel, sliver])
    with pytest.raises(InputError, match="coordinate"):
        regularize([[ring(0, 0, 5, 0, np.nan, 5)]], DEFAULTS)


def test_a_layer_in_many_batches_equals_one_call_and_can_be_cancelled(monkeypatch):
    class Cancelled(Feedback):
        def cancelled(self):
            return True

    def half_metres(x, y):
        return np.eye(2) / 2

    terrace = rasterised([[box(0, 0, 6, 10)], [box(6, 0, 12, 12)]], 20)
    polygons = [[polygon[0] + 900 * n] for polygon in terrace for n in range(3)]
    monkeypatch.setattr(mapped, "_BLOCK_VERTICES", 1)
    results = mapped.regularize_mapped([[2 * p[0]] for p in polygons], DEFAULTS, half_metres, Feedback())
    assert_same([[each.polygon[0] / 2] for each in results], polygons_of(polygons))
    with pytest.raises(CancelledError):
        mapped.regularize_mapped(polygons, DEFAULTS, half_metres, Cancelled())


@pytest.mark.parametrize(("gap_m", "is_tidied"), [(0.2, False), (50, True)])
def test_a_house_beside_a_sprawling_patch_is_not_tidied(monkeypatch, gap_m, is_tidied):
    asked = []
    tidier = steps.Tidier
    monkeypatch.setattr(
        steps, "Tidier", lambda arcs, shortest, *rest: asked.extend(shortest) or tidier(arcs, shortest, *rest)
    )
    teeth = [(8 * tooth + x, y) for tooth in range(260) for x, y in ((0, 20), (4, 20), (4, 10), (8, 10))]
    comb = ring((0, 0), (2080, 0), *teeth[::-1])
    [[house]] = rasterised([[box(0, 0, 10, 8)]], degrees=20)
    regularize([[comb], [house - (house[:, 0].max() + gap_m, 0)]], DEFAULTS)
    assert (max(asked) > 0) == is_tidied
