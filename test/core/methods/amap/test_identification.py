import numpy as np
import pytest

from rooftrace.core.methods.amap.identification import Spectra, fit_identifier, jeffries_matusita, spectra


def plain(tones):
    return Spectra(np.outer(tones, [1, 0, 0]), np.tile(0.01 * np.eye(3), (len(tones), 1, 1)))


def test_distance_of_objects_follows_the_formula():
    random = np.random.default_rng(0)
    colours = np.stack([random.normal(size=(50, 3)) @ random.normal(size=(3, 3)) + shift for shift in (0, 1)])
    found = spectra(np.indices((2, 50))[0], colours, np.array([True, True]))
    one, other = (np.cov(each.T, bias=True) + 0.02**2 * np.eye(3) for each in colours)
    apart, mean, det = colours[0].mean(axis=0) - colours[1].mean(axis=0), (one + other) / 2, np.linalg.det
    b = apart @ np.linalg.solve(mean, apart) / 8 + np.log(det(mean) / np.sqrt(det(one) * det(other))) / 2
    np.testing.assert_allclose(jeffries_matusita(found, found), 2 * (1 - np.exp(-b)) * (1 - np.eye(2)), atol=1e-9)


def test_thresholds_leave_the_mixed_objects_indefinite_and_colour_decides_them():
    shares = np.repeat([0.12, 0.32, 0.68, 0.9], [20, 5, 5, 20])
    identifier = fit_identifier(shares, plain(np.repeat([0, 1, 0, 1], [20, 5, 5, 20])))
    assert (identifier.low, identifier.high) == pytest.approx((0.3, 0.7))
    labels = np.arange(4)[None].repeat(9, axis=0)
    colours = np.array([1.0, 1, 0, 0])[labels][..., None] * [1, 0, 0]
    assert identifier.is_building(labels, colours, np.array([0.1, 0.4, 0.6, 0.9])).tolist() == [0, 1, 0, 1]


def test_the_papers_sums_choose_the_smallest_sets():
    shares, known = np.linspace(0.01, 1, 100), plain(np.random.default_rng(0).random(100))
    literal, repaired = fit_identifier(shares, known, by_sums=True), fit_identifier(shares, known)
    assert max(len(literal.ground.mean), len(literal.buildings.mean)) <= 6
    assert min(len(repaired.ground.mean), len(repaired.buildings.mean)) >= 20


def test_the_sets_stay_small_on_a_large_scene():
    random = np.random.default_rng(0)
    identifier = fit_identifier(random.random(50_000), plain(random.random(50_000)))
    assert 100 < len(identifier.ground.mean) + len(identifier.buildings.mean) <= 400


@pytest.mark.parametrize("count", [0, 1, 30])
def test_a_sample_without_buildings_promotes_nothing(count):
    identifier = fit_identifier(np.linspace(0.01, 0.3, count), plain(np.zeros(count)))
    assert identifier.low == identifier.high == 0.5
