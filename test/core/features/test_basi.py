import numpy as np

from rooftrace.core.features import basi


def town_beside_field(town_columns):
    random = np.random.default_rng(0)
    grey = random.normal(0.4, 0.005, (128, 256))
    grey[:, :town_columns] = np.kron(random.random((32, 64)), np.ones((4, 4)))[:, :town_columns]
    return grey.astype(np.float32)


def saliency(grey, **options):
    energy = basi.texture_energy(grey, 1.0)
    model = basi.fit_texture(energy.reshape(-1, energy.shape[2]), **options)
    return basi.cells_to_pixels(model.basi(energy), grey.shape, 1.0)


def test_a_village_is_salient_among_fields():
    found = saliency(town_beside_field(48))
    assert found[:, :32].mean() > 0.7
    assert found[:, 80:].mean() < 0.1


def test_a_field_in_a_city_is_salient_only_by_plain_rarity():
    grey = town_beside_field(240)
    plain, repaired = saliency(grey, plain_rarity=True), saliency(grey)
    assert plain[:, 252:].mean() > plain[:, :200].mean()
    assert repaired[:, 252:].mean() < repaired[:, :200].mean() / 3


def test_a_flat_scene_has_nothing_salient():
    assert saliency(np.full((37, 50), 0.4, np.float32)).max() < 0.1


def test_the_weight_fades_texture():
    grey = town_beside_field(256)
    faded = basi.texture_energy(grey, 0.5, weight=np.full_like(grey, 0.25))
    np.testing.assert_allclose(faded, basi.texture_energy(grey, 0.5) / 4, rtol=1e-4)


def test_independent_components_undo_a_mixture():
    sources = np.random.default_rng(0).laplace(size=(5000, 3))
    mixed = sources @ np.array([[1, 0.6, 0.2], [0.5, 1, 0.7], [0.3, 0.2, 1]])
    found = mixed @ basi.independent_components(mixed - mixed.mean(axis=0))
    assert (np.abs(np.corrcoef(sources.T, found.T)[:3, 3:]).max(axis=1) > 0.99).all()
