import numpy as np
import pytest

from rooftrace.core.methods.lines import Lines
from rooftrace.core.methods.lines.completion import Completer
from rooftrace.core.methods.lines.contours import search_contours
from rooftrace.core.methods.lines.evidence import edge_vectors
from rooftrace.core.methods.lines.linking import find_corners, link_collinear, neighbours
from rooftrace.core.methods.lines.rectangles import corners
from rooftrace.test.support import ArrayScene, Log

# The sides of the box from (20, 15) to (60, 45), each stopping short of the corners.
TOP, RIGHT, BOTTOM, LEFT = (22, 15, 58, 15), (60, 43, 60, 17), (22, 45, 58, 45), (20, 17, 20, 43)


def rows(*segments):
    return np.array(segments, float).reshape(-1, 4)


def contours_of(segments):
    return search_contours(segments, *find_corners(segments, reach_px=5, shortest_leg_px=3), shortest_px=6)


def bounds(rectangles):
    points = corners(rectangles)
    return np.hstack([points.min(axis=1), points.max(axis=1)])


def completer(contrast):
    image = np.full((70, 90), 60, np.uint8)
    image[15:45, 20:60] += contrast
    planes = np.dstack([image, *[np.full_like(image, 128)] * 2])
    return Completer(edge_vectors(image, planes, np.ones(image.shape, bool)), 6, 200, 0.5)


def test_pieces_of_one_edge_are_linked():
    (linked,) = link_collinear(rows((0, 5, 20, 5), (60, 5, 50, 5), (25, 5, 46, 5)), widest_gap_px=6)
    assert sorted(linked[::2]) == pytest.approx([0, 60])
    assert linked[1::2] == pytest.approx([5, 5])


@pytest.mark.parametrize(
    "other",
    [(27, 0, 47, 0), (25, 0, 29, 0), (22, 3, 42, 3), (21, -1, 29, 1), (5, 1.5, 15, 1.5)],
    ids=["far", "shorter than the gap", "aside", "askew", "alongside"],
)
def test_others_stay_apart(other):
    assert len(link_collinear(rows((0, 0, 20, 0), other), widest_gap_px=6)) == 2


def test_the_index_misses_no_neighbour_and_grows_linearly():
    def scattered(side):
        rng = np.random.default_rng(0)
        starts = rng.uniform(0, side, (side * side // 200, 2))
        return np.hstack([starts, starts + rng.uniform(-25, 25, starts.shape)])

    segments = scattered(150)
    along = segments[:, :2] + np.linspace(0, 1, 30)[:, None, None] * (segments[:, 2:] - segments[:, :2])
    distances = np.linalg.norm(segments.reshape(-1, 2, 1, 1, 2) - along, axis=-1).min(axis=(1, 2))
    close = {(i, j) for i, j in np.argwhere(distances <= 6).tolist() if i != j}
    assert len(close) > 100
    assert close <= set(map(tuple, neighbours(segments, 6).tolist()))
    assert len(neighbours(scattered(1200), 6)) < 5 * len(neighbours(scattered(600), 6))


@pytest.mark.parametrize(
    ("other", "count"),
    [((0, 2, 0, 20), 1), ((0, -20, 0, 20), 2), ((0, 0, 4, 20), 1), ((0, 0, 8, 20), 0), ((0, 8, 0, 28), 0)],
    ids=["L", "T", "11 degrees off", "22 degrees off", "too far"],
)
def test_right_angle_junctions(other, count):
    _, points = find_corners(rows((2, 0, 20, 0), other), reach_px=5, shortest_leg_px=3)
    assert points == pytest.approx(np.zeros((count, 2)))


@pytest.mark.parametrize("degrees", [0, 25, 90, 200])
def test_four_sides_close_one_contour(degrees):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    turn = np.array([[cos, sin], [-sin, cos]])
    found = contours_of((rows(TOP, RIGHT, BOTTOM, LEFT).reshape(-1, 2) @ turn).reshape(-1, 4))
    assert [len(kind) for kind in found] == [1, 4, 4]
    points = corners(found.closed)[0] @ turn.T
    assert sorted(points.round(6).tolist()) == [[20, 15], [20, 45], [60, 15], [60, 45]]


def test_a_zigzag_is_no_u_shape():
    assert [len(kind) for kind in contours_of(rows(TOP, LEFT, (60, 13, 60, -10)))] == [0, 0, 2]


def test_missing_sides_are_found_in_the_image():
    box, stub = np.array([[20, 15, 60, 45]]), (22, 15, 50, 15)
    u_shapes = contours_of(rows(stub, LEFT, (22, 45, 45, 45))).u_shapes
    assert bounds(completer(80).u_shapes(u_shapes)) == pytest.approx(box, abs=0.6)
    l_shapes = contours_of(rows(stub, (20, 17, 20, 35))).l_shapes
    assert bounds(completer(80).l_shapes(l_shapes)) == pytest.approx(box, abs=0.6)
    assert bounds(completer(80).single_sides(rows(stub))) == pytest.approx(box, abs=0.6)


def test_nothing_is_completed_without_an_edge():
    assert len(completer(0).u_shapes(contours_of(rows(TOP, LEFT, BOTTOM)).u_shapes)) == 0


@pytest.mark.parametrize(("sides", "box"), [((TOP, LEFT), [20, 15, 58, 43]), ((TOP, LEFT, BOTTOM), [20, 15, 58, 45])])
def test_as_published_l_and_u_shapes_are_completed_without_an_edge(sides, box):
    scene = ArrayScene(np.full((70, 90), 120), white=255)
    no_edges = completer(0).edges
    rectangles = Lines(variant="published").fit(scene, Log()).group(rows(*sides), no_edges)
    assert box in bounds(rectangles).round(6).tolist()
    assert len(Lines().fit(scene, Log()).group(rows(*sides), no_edges)) == 0


@pytest.mark.parametrize(("completion", "count"), [("closed", 0), ("u_shapes", 1), ("l_shapes", 3)])
def test_each_degree_of_completion_adds_its_shapes(completion, count):
    detector = Lines(completion=completion, from_shape=True).fit(ArrayScene(np.full((70, 90), 120), white=255), Log())
    assert len(detector.group(rows(TOP, LEFT, BOTTOM), completer(0).edges)) == count
