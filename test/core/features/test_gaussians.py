import numpy as np
from scipy.stats import multivariate_normal

from rooftrace.core.features.gaussians import fit_densities, log_densities


def test_densities_equal_those_of_scipy():
    random = np.random.default_rng(0)
    values = (random.normal(size=(2500, 3)) @ random.random((3, 3))).astype(np.float32)
    classes = (values[:, 0] > 0).astype(int)
    found = log_densities(values.reshape(50, 50, 3), fit_densities(values, np.eye(2)[classes], noise=0.1))
    for k in range(2):
        own = values[classes == k].astype(float)
        peer = multivariate_normal(own.mean(axis=0), np.cov(own.T, bias=True) + 0.01 * np.eye(3))
        np.testing.assert_allclose(found[:, k].ravel(), peer.logpdf(values), atol=2e-3)
