"""Further identification of indefinite objects (section 4.3 of the paper)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...runtime.jit import kernel

# Gives a spread to perfectly plain objects, and to the two empty bands of panchromatic imagery.
_RIDGE = 0.02
_MIN_SET_SHARE, _MIN_SET = 0.2, 5
_MAX_OBJECTS = 400
_THRESHOLD_STEPS = 10


class Spectra(NamedTuple):
    """A Gaussian for each object's three fused bands: means (objects, 3) and covariances (objects, 3, 3)."""

    mean: np.ndarray
    covariance: np.ndarray

    def of(self, chosen: np.ndarray) -> Spectra:
        """Those of some objects, chosen by a mask or by index."""
        return Spectra(self.mean[chosen], self.covariance[chosen])


_NONE = Spectra(np.zeros((0, 3)), np.zeros((0, 3, 3)))


def spectra(labels: np.ndarray, colours: np.ndarray, chosen: np.ndarray) -> Spectra:
    """Of the objects for which `chosen`, one flag per label, is true."""
    if not chosen.any():
        return _NONE
    pixels = np.ascontiguousarray(colours).reshape(-1, 3)
    sizes, sums, products = (each[chosen] for each in _moments(labels.ravel(), pixels, chosen))
    mean = sums / sizes[:, None]
    covariance = products / sizes[:, None, None] - mean[:, :, None] * mean[:, None]
    return Spectra(mean, covariance + _RIDGE**2 * np.eye(3))


@kernel
def _moments(labels: np.ndarray, pixels: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each chosen label's number of pixels, and the sums of its bands and of their products."""
    sizes, sums, products = np.zeros(len(chosen)), np.zeros((len(chosen), 3)), np.zeros((len(chosen), 3, 3))
    for at, label in enumerate(labels):
        if chosen[label]:
            sizes[label] += 1
            for one in range(3):
                value = np.float64(pixels[at, one])
                sums[label, one] += value
                for other in range(3):
                    products[label, one, other] += value * pixels[at, other]
    return sizes, sums, products


def jeffries_matusita(some: Spectra, others: Spectra) -> np.ndarray:
    """2 (1 - exp(-B)) of each pair, B being the Bhattacharyya distance: 0 for equal spectra, 2 for distinct ones."""
    arrays = (np.array(each, np.float64, order="C") for each in (*some, *others))
    overlap = _overlaps(*arrays) * np.outer(np.linalg.det(some.covariance), np.linalg.det(others.covariance)) ** 0.25
    return 2 * (1 - overlap)


class Identifier(NamedTuple):
    """Objects whose share of building pixels is at most `low` are ground, and those above `high` buildings."""

    low: float
    high: float
    ground: Spectra
    buildings: Spectra
    by_sums: bool = False

    def indefinite(self, shares: np.ndarray) -> np.ndarray:
        """Which shares of building pixels lie between the two thresholds."""
        return (shares > self.low) & (shares <= self.high)

    def is_building(self, labels: np.ndarray, colours: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """One flag per label. An indefinite object joins the definite set that is nearer to it."""
        decided, indefinite = shares > self.high, self.indefinite(shares)
        if indefinite.any():
            doubtful, pool = spectra(labels, colours, indefinite), np.sum if self.by_sums else np.mean
            to_ground = pool(jeffries_matusita(doubtful, self.ground), axis=1)
            decided[indefinite] = pool(jeffries_matusita(doubtful, self.buildings), axis=1) < to_ground
        return decided


def plain_threshold(share: float) -> Identifier:
    """An identifier that leaves no object indefinite."""
    return Identifier(share, share, _NONE, _NONE)


def fit_identifier(shares: np.ndarray, known: Spectra, *, by_sums: bool = False) -> Identifier:
    """Choose the two thresholds that make each definite set most alike in itself, from the initial building set.

    At most 400 objects are used, so that the cost is bounded here and for each indefinite object.
    `by_sums` is the paper's rule: sums of distances, which favour the smallest sets, around half the highest share.
    """
    if not len(shares):
        return plain_threshold(0.5)
    ranks = np.linspace(0, len(shares) - 1, min(len(shares), _MAX_OBJECTS)).round().astype(int)
    chosen = np.argsort(shares, kind="stable")[ranks]
    shares, known = shares[chosen], known.of(chosen)
    # In a sample with no building, half the highest share would promote the best of the ground.
    middle = float(shares.max()) / 2 if by_sums else 0.5
    min_count = 1 if by_sums else max(_MIN_SET_SHARE * len(shares), _MIN_SET)
    distances = jeffries_matusita(known, known)

    def spread(members: np.ndarray) -> float:
        count = int(members.sum())
        if count < min_count:
            return np.inf
        total = float(distances[members][:, members].sum())
        return total if by_sums else total / (count * (count - 1))

    # The two sets' spreads are independent, so the best pair is the best of each. Ties go to the middle.
    offsets = middle * np.arange(_THRESHOLD_STEPS) / _THRESHOLD_STEPS
    low = float(min(middle - offsets, key=lambda limit: spread(shares <= limit)))
    high = float(min(middle + offsets, key=lambda limit: spread(shares > limit)))
    ground, buildings = known.of(shares <= low), known.of(shares > high)
    if min(len(ground.mean), len(buildings.mean)) < (1 if by_sums else _MIN_SET):
        return plain_threshold(middle)
    return Identifier(low, high, ground, buildings, by_sums)


@kernel
def _overlaps(means: np.ndarray, spreads: np.ndarray, other_means: np.ndarray, other_spreads: np.ndarray) -> np.ndarray:
    """exp(-d' S^-1 d / 8) / sqrt(det S), by the cofactors of the mean covariance S."""
    result = np.empty((len(means), len(other_means)), np.float64)
    for i in range(len(means)):
        for j in range(len(other_means)):
            p, q = spreads[i], other_spreads[j]
            xx, yy, zz = (p[0, 0] + q[0, 0]) / 2, (p[1, 1] + q[1, 1]) / 2, (p[2, 2] + q[2, 2]) / 2
            xy, xz, yz = (p[0, 1] + q[0, 1]) / 2, (p[0, 2] + q[0, 2]) / 2, (p[1, 2] + q[1, 2]) / 2
            x, y, z = means[i, 0] - other_means[j, 0], means[i, 1] - other_means[j, 1], means[i, 2] - other_means[j, 2]
            determinant = xx * (yy * zz - yz * yz) + xy * (xz * yz - xy * zz) + xz * (xy * yz - xz * yy)
            squares = x * x * (yy * zz - yz * yz) + y * y * (xx * zz - xz * xz) + z * z * (xx * yy - xy * xy)
            mixed = x * y * (xz * yz - xy * zz) + x * z * (xy * yz - xz * yy) + y * z * (xy * xz - xx * yz)
            result[i, j] = np.exp(-(squares + 2 * mixed) / (8 * determinant)) / np.sqrt(determinant)
    return result
