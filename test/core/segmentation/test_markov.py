import numpy as np
import pytest

from rooftrace.core.segmentation.markov import contexts_of, decompose, fit_context, fit_markov


def pyramid_of(image):
    return decompose(image[..., None].astype(np.float32), np.ones(image.shape, bool))


def agreement(classes, truth):
    return max(np.mean(classes == truth), np.mean(classes != truth))


def noisy_disc():
    truth = np.hypot(*np.mgrid[-63:64, -61:62]) < 45
    return truth, 0.3 + 0.3 * truth + np.random.default_rng(0).normal(0, 0.1, truth.shape)


def test_refining_beats_both_the_coarse_clusters_and_single_pixels():
    truth, image = noisy_disc()
    pyramid = pyramid_of(image)
    model, _ = fit_markov([pyramid], classes=2)
    refined = agreement(model.classify(pyramid), truth)
    assert refined > 0.99
    assert refined > agreement(model._replace(levels=()).classify(pyramid), truth)
    assert agreement(image > 0.45, truth) < 0.94


def test_classes_do_not_depend_on_the_window():
    _, image = noisy_disc()
    model, _ = fit_markov([pyramid_of(image)], classes=4)
    whole, part = model.classify(pyramid_of(image)), model.classify(pyramid_of(image[16:, 32:]))
    assert np.mean(whole[48:, 64:] == part[32:, 32:]) > 0.99


def test_em_recovers_known_probabilities():
    random = np.random.default_rng(0)
    gamma, alpha = [0.3, 0.7], np.array([[0.7, 0.05], [0.1, 0.2], [0.15, 0.15], [0.05, 0.6]])
    classes = random.choice(2, 20_000, p=gamma)
    context = np.where(classes, *(random.choice(4, len(classes), p=alpha[:, k]) for k in (1, 0)))
    seen = random.normal(2.0 * classes)
    found_gamma, found_alpha = fit_context(-((seen[:, None] - [0, 2]) ** 2) / 2, context)
    assert found_gamma == pytest.approx(gamma, abs=0.02)
    np.testing.assert_allclose(found_alpha, alpha, atol=0.03)


def test_the_first_context_is_the_majority_of_the_parent_and_its_neighbours():
    parents = np.array([[2, 2, 2], [2, 1, 2], [0, 0, 1]], np.uint8)
    context = contexts_of(parents, np.zeros((6, 6), np.uint8), np.zeros((3, 3, 4), np.uint8), 3)
    assert (context[2:4, 2:4] == 2 * 3 + 0).all()


@pytest.mark.parametrize(("neighbours", "cousins", "expected"), [(4, 0, 0), (4, 1, 1), (6, 0, 1), (2, 1, 0)])
def test_the_second_context_is_the_majority_of_neighbours_and_cousins(neighbours, cousins, expected):
    provisional = np.zeros((4, 4), np.uint8)
    provisional[:3, :3] = np.insert(np.arange(8) < neighbours, 4, 1 - expected).reshape(3, 3)
    context = contexts_of(np.zeros((2, 2), np.uint8), provisional, np.full((2, 2, 8), cousins, np.uint8), 2)
    assert context[1, 1] == expected


def test_renewed_contexts_converge_and_clean_up_what_one_round_leaves():
    truth, _ = noisy_disc()
    pyramid = pyramid_of(0.3 + 0.3 * truth + np.random.default_rng(0).normal(0, 0.25, truth.shape))
    once, _ = fit_markov([pyramid], classes=2)
    renewed, _ = fit_markov([pyramid], classes=2, renews_contexts=True)
    *earlier, last = np.exp(renewed.levels[-1].log_priors)
    assert 2 < len(earlier) < 199
    assert min(np.abs(last - each).sum() for each in earlier[-2:]) < 1e-3
    assert agreement(renewed.classify(pyramid), truth) > agreement(once.classify(pyramid), truth)


def test_a_tile_in_strips_gets_the_classes_that_the_fit_ended_with(monkeypatch):
    pyramid = pyramid_of(noisy_disc()[1])
    model, (whole,) = fit_markov([pyramid], classes=4, renews_contexts=True)
    monkeypatch.setattr("rooftrace.core.tiles.strips._STRIP_PIXELS", 2000)
    np.testing.assert_array_equal(model.classify(pyramid), whole)
