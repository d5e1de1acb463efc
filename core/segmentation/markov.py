"""Coarse-to-fine segmentation with a multiscale Markov model in the contourlet domain.

A site is a pixel of one level of the pyramid. What is seen there is its colour and the contourlet coefficients that
cover it. Its context is a pair of classes: the commonest among its parent and the parent's neighbours, and the
commonest among its own neighbours and its cousins (the coefficients of the several directions at its place).
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from ..features.contourlet import contourlet, pyramid_reduce
from ..features.gaussians import fit_densities, log_densities
from ..feedback import check_task_cancelled
from ..runtime.jit import kernel
from ..tiles.strips import strips
from ..tiles.tile import some_valid
from . import MapFunction
from .clustering import Clusters, spectral_clusters
from .markov_defaults import DIRECTIONS

_STEP = 2 ** len(DIRECTIONS)
_NOISE = 0.01
_MIN_TEXTURE_VARIANCE = 0.05
_EM_SITES = 20_000
_EM_TOLERANCE = 1e-3
_QUICK_EM_ROUNDS = 8
# Only a guard against a cycle: the benchmark's scenes converge well before it.
_MAX_EM_ROUNDS = 200
# All cousins together count for as much as this many neighbours.
_COUSIN_VOTES = 2
_NO_CLASS = 255


class Level(NamedTuple):
    """`colour` is (rows, columns, channels). `texture` is the coefficients' log magnitude, (rows / 2, columns / 2,
    directions). `valid` is (rows, columns)."""

    colour: np.ndarray
    texture: np.ndarray
    valid: np.ndarray


class Pyramid(NamedTuple):
    """The coarsest low-pass image and the levels, coarse to fine, of an image of `shape`."""

    lowpass: np.ndarray
    levels: list[Level]
    shape: tuple[int, int]


class Gaussians(NamedTuple):
    """Each class's density: joint over the colour channels, and for texture one by one, (directions, classes)."""

    colour: np.ndarray
    texture_mean: np.ndarray
    texture_variance: np.ndarray


class LevelModel(NamedTuple):
    """`log_priors[round][context, class]` is the logarithm of gamma times alpha.

    There is one for each round in which the contexts were found anew, so that a tile goes the way that the sample did.
    """

    gaussians: Gaussians
    log_priors: tuple[np.ndarray, ...]


class _Evidence(NamedTuple):
    """What is known of a level's sites before any prior: `likelihood` is its logarithm, (rows, classes, columns)."""

    likelihood: np.ndarray
    likeliest: np.ndarray
    parents: np.ndarray
    cousins: np.ndarray

    def contexts(self, classes: np.ndarray) -> np.ndarray:
        return contexts_of(self.parents, classes, self.cousins, self.likelihood.shape[1])


class MarkovModel(NamedTuple):
    """The fitted model. It refines the clusters through as many levels as it has, coarse to fine."""

    clusters: Clusters
    levels: tuple[LevelModel, ...]

    def classify(self, pyramid: Pyramid) -> np.ndarray:
        """The most probable class of each pixel, uint8."""
        classes = self.clusters.classify(pyramid.lowpass)
        for model, level in zip(self.levels, pyramid.levels):
            classes = _refined(classes, level, model)
        return _enlarged(classes, 2 ** (len(pyramid.levels) - len(self.levels)))[: pyramid.shape[0], : pyramid.shape[1]]


def decompose(image: np.ndarray, valid: np.ndarray) -> Pyramid:
    """Transform a float32 image (rows, columns, channels) of any size, whose first channel is brightness in 0..1."""
    padding = [(0, -side % _STEP) for side in valid.shape]
    inside = np.pad(valid, padding)
    colour = image if inside.shape == valid.shape else np.pad(image, [*padding, (0, 0)], mode="edge")
    levels = []
    for bands in contourlet(colour[..., 0], directions=DIRECTIONS).bands:
        levels.append(Level(colour, _texture(bands, colour.shape[0] // 2, colour.shape[1] // 2), inside))
        colour = pyramid_reduce(colour)
        inside = inside[::2, ::2] | inside[1::2, ::2] | inside[::2, 1::2] | inside[1::2, 1::2]
    return Pyramid(colour, levels[::-1], (valid.shape[0], valid.shape[1]))


def fit_markov(
    pyramids: Sequence[Pyramid], *, classes: int, renews_contexts: bool = False, mapped: MapFunction = map
) -> tuple[MarkovModel, list[np.ndarray]]:
    """Cluster the low-pass images, then fit each finer level to the classes of the level above.

    Returns the model, and what its `classify` would give for each pyramid.
    With `renews_contexts`, each round of EM classifies the sites and finds their contexts again, until it converges.
    """
    sites = [some_valid(each.levels[0].valid, 4) for each in pyramids]
    clusters = spectral_clusters(_gather([each.lowpass for each in pyramids], sites, step=2), count=classes)
    parents = [clusters.classify(each.lowpass) for each in pyramids]
    models = []
    for levels in zip(*(each.levels for each in pyramids)):
        model, parents = _fit_level(levels, parents, clusters.size, renews_contexts=renews_contexts, mapped=mapped)
        models.append(model)
    found = [padded[: each.shape[0], : each.shape[1]] for padded, each in zip(parents, pyramids)]
    return MarkovModel(clusters, tuple(models)), found


def _fit_level(
    levels: Sequence[Level], parents: Sequence[np.ndarray], count: int, *, renews_contexts: bool, mapped: MapFunction
) -> tuple[LevelModel, list[np.ndarray]]:
    """The model of one level of every window, and the classes that it gives them."""
    sites = _spread_sites(levels)
    gaussians = fit_gaussians(
        _gather([level.colour for level in levels], sites),
        _gather([level.texture for level in levels], sites, step=2),
        np.eye(count)[_gather(parents, sites, step=2)],
    )
    evidence = list(mapped(lambda n: _evidence(levels[n], parents[n], gaussians), range(len(levels))))
    sampled = _gather([each.likelihood.swapaxes(1, 2) for each in evidence], sites)
    classes = [each.likeliest for each in evidence]
    joints: list[np.ndarray] = []
    log_priors = []
    for _ in range(_MAX_EM_ROUNDS if renews_contexts else 1):
        check_task_cancelled()
        contexts = [each.contexts(own) for each, own in zip(evidence, classes)]
        rounds = 1 if renews_contexts else _QUICK_EM_ROUNDS
        gamma, alpha = fit_context(
            sampled, _gather(contexts, sites), start=joints[-1] if joints else None, rounds=rounds
        )
        joints.append(gamma * alpha)
        log_priors.append(np.log(joints[-1]).astype(np.float32))
        classes = [_most_probable(each.likelihood, own, log_priors[-1]) for each, own in zip(evidence, contexts)]
        # All sites change at once, so a few swap classes for ever: the round before last counts too.
        if any(_has_converged(joints[-1], earlier) for earlier in joints[-3:-1]):
            break
    return LevelModel(gaussians, tuple(log_priors)), classes


def _has_converged(joint: np.ndarray, earlier: np.ndarray) -> bool:
    return np.abs(joint - earlier).sum() < _EM_TOLERANCE


def fit_gaussians(colour: np.ndarray, texture: np.ndarray, membership: np.ndarray) -> Gaussians:
    """Fit each class to sites, given as (sites, channels), (sites, directions) and (sites, classes)."""
    weights = (membership + 1e-9) / (membership + 1e-9).sum(axis=0)
    texture_mean = texture.T @ weights
    variance = (texture**2).T @ weights - texture_mean**2 + _MIN_TEXTURE_VARIANCE
    densities = fit_densities(colour, membership, noise=_NOISE)
    return Gaussians(densities, texture_mean.astype(np.float32), variance.astype(np.float32))


def fit_context(
    log_likelihood: np.ndarray, context: np.ndarray, *, start: np.ndarray | None = None, rounds: int = _QUICK_EM_ROUNDS
) -> tuple[np.ndarray, np.ndarray]:
    """Estimate by EM gamma[k] = p(class k) and alpha[v, k] = p(context v | class k): equations 5 to 7.

    `log_likelihood` is (sites, K) and `context` holds each site's value below K squared. EM takes at most `rounds`,
    from the product of gamma and alpha that `start` gives, or else from equal probabilities.
    """
    count = log_likelihood.shape[1]
    # By class, since numpy is slow along a short last axis.
    by_class = np.ascontiguousarray(log_likelihood.T)
    likelihood = np.exp(by_class - by_class.max(axis=0))
    context = context.astype(np.intp)
    # One imagined site per context, mostly of that context's own classes, speaks for contexts that the sample lacks.
    imagined = (np.repeat(np.eye(count), count, axis=0) + np.tile(np.eye(count), (count, 1))) / 2 + 0.01 / count
    joint = np.full((count**2, count), 1 / count**3) if start is None else start
    for _ in range(rounds):
        posterior = likelihood * joint.T.take(context, axis=1)
        posterior /= posterior.sum(axis=0)
        sums = imagined + np.stack([np.bincount(context, each, count**2) for each in posterior], axis=1)
        gamma = sums.sum(axis=0) / sums.sum()
        alpha = sums / sums.sum(axis=0)
        if _has_converged(gamma * alpha, joint):
            break
        joint = gamma * alpha
    return gamma, alpha


def contexts_of(parents: np.ndarray, provisional: np.ndarray, cousins: np.ndarray, count: int) -> np.ndarray:
    """Each site's context, `count` times the class between scales plus the class within the scale.

    `provisional` is the class of each site so far. `parents`, and `cousins` with its third axis of
    directions, have half as many rows and columns. All are uint8.
    """
    nobody = np.zeros((len(parents) // 2 + 1, 0, parents.shape[1] // 2 + 1), np.uint8)
    between = _majority(_framed(parents), 1, nobody, count)
    within = _majority(_framed(provisional), 0, _by_planes(cousins), count)
    return _enlarged(between.astype(np.uint16) * np.uint16(count), 2) + within


def _framed(classes: np.ndarray) -> np.ndarray:
    return cv2.copyMakeBorder(classes, 1, 1, 1, 1, cv2.BORDER_CONSTANT, value=_NO_CLASS)


def _by_planes(image: np.ndarray) -> np.ndarray:
    """(rows, columns, n) as (rows, n, columns). No copy is needed of an image that lies so in memory."""
    return np.ascontiguousarray(image.swapaxes(1, 2))


def _texture(bands: Sequence[np.ndarray], rows: int, columns: int) -> np.ndarray:
    magnitudes = (cv2.resize(np.abs(band), (columns, rows), interpolation=cv2.INTER_NEAREST) for band in bands)
    logarithms = [np.log(cv2.blur(each, (3, 3)) + np.float32(_NOISE)) for each in magnitudes]
    return np.stack(logarithms, axis=1).swapaxes(1, 2)


def _enlarged(image: np.ndarray, times: int) -> np.ndarray:
    return image.repeat(times, axis=1).repeat(times, axis=0)


def _spread_sites(levels: Sequence[Level]) -> list[tuple[np.ndarray, np.ndarray]]:
    stride = sum(np.count_nonzero(level.valid) for level in levels) // _EM_SITES | 1
    return [some_valid(level.valid, stride) for level in levels]


def _gather(images: Sequence[np.ndarray], sites: Sequence[tuple[np.ndarray, np.ndarray]], step: int = 1) -> np.ndarray:
    return np.concatenate([image[rows // step, columns // step] for image, (rows, columns) in zip(images, sites)])


def _refined(parents: np.ndarray, level: Level, model: LevelModel) -> np.ndarray:
    """The classes of a level's sites, strip by strip: the likelihoods of a whole tile would outweigh all else."""
    classes = np.empty(level.valid.shape, np.uint8)
    # A context reaches one parent, and so two sites, beyond the strip; and one site more with each further round.
    margin = 2 + 2 * (len(model.log_priors) // 2)
    for rows in strips(classes.shape, step=2):
        top = max(rows.start - margin, 0)
        bottom = rows.stop + margin
        halved = slice(top // 2, bottom // 2)
        part = Level(level.colour[top:bottom], level.texture[halved], level.valid[top:bottom])
        evidence = _evidence(part, parents[halved], model.gaussians)
        found = evidence.likeliest
        for log_prior in model.log_priors:
            found = _most_probable(evidence.likelihood, evidence.contexts(found), log_prior)
        classes[rows] = found[rows.start - top : rows.stop - top]
    return classes


def _evidence(level: Level, parents: np.ndarray, gaussians: Gaussians) -> _Evidence:
    likelihood = log_densities(level.colour, gaussians.colour)
    variance = gaussians.texture_variance
    density = gaussians.texture_mean, 0.5 / variance, np.log(variance) / 2
    likeliest, cousins = _add_texture(likelihood, _by_planes(level.texture), *density)
    return _Evidence(likelihood, likeliest, parents, cousins.swapaxes(1, 2))


@kernel
def _keep_best(values: np.ndarray, index: int, best: np.ndarray, chosen: np.ndarray) -> None:
    """One step of an argmax over rising classes, for a whole row at once and without a branch."""
    if index == 0:
        for at in range(len(chosen)):
            best[at] = values[at]
            chosen[at] = 0
        return
    number = np.uint8(index)
    for at in range(len(chosen)):
        value = values[at]
        rival = best[at]
        chosen[at] = max(chosen[at], np.uint8(number * (value > rival)))
        best[at] = value if value > rival else rival


@kernel
def _add_texture(
    likelihood: np.ndarray, texture: np.ndarray, mean: np.ndarray, weight: np.ndarray, offset: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Add the texture's log density to the colour's. Returns the likeliest classes, and each direction's own choice.

    `texture` and the second result are (rows / 2, directions, columns / 2). Directions are averaged, not summed: an
    edge excites them all, so they are far from independent.
    """
    rows, directions, columns = texture.shape
    likeliest = np.empty((2 * rows, 2 * columns), np.uint8)
    cousins = np.empty(texture.shape, np.uint8)
    colour = np.empty(columns, np.float32)
    total = np.empty(columns, np.float32)
    alone = np.empty(columns, np.float32)
    best_alone = np.empty((directions, columns), np.float32)
    best = np.empty((2, 2 * columns), np.float32)
    for row in range(rows):
        for k in range(likelihood.shape[1]):
            upper = likelihood[2 * row, k]
            lower = likelihood[2 * row + 1, k]
            for at in range(columns):
                colour[at] = (upper[2 * at] + upper[2 * at + 1] + lower[2 * at] + lower[2 * at + 1]) * np.float32(0.25)
                total[at] = 0
            for direction in range(directions):
                values = texture[row, direction]
                centre = mean[direction, k]
                steepness = weight[direction, k]
                min_cost = offset[direction, k]
                for at in range(columns):
                    cost = (values[at] - centre) * (values[at] - centre) * steepness + min_cost
                    total[at] += cost
                    alone[at] = colour[at] - cost
                _keep_best(alone, k, best_alone[direction], cousins[row, direction])
            for half in range(2):
                own = likelihood[2 * row + half, k]
                for at in range(columns):
                    cost = total[at] * np.float32(1 / directions)
                    own[2 * at] -= cost
                    own[2 * at + 1] -= cost
                _keep_best(own, k, best[half], likeliest[2 * row + half])
    return likeliest, cousins


@kernel
def _majority(framed: np.ndarray, own_vote: int, cousins: np.ndarray, count: int) -> np.ndarray:
    """The commonest class among each site's 8 neighbours, itself and its cousins. A tie goes to the site's own.

    `framed` has a frame of no class, and `cousins` is (rows / 2, directions, columns / 2).
    """
    rows = framed.shape[0] - 2
    columns = framed.shape[1] - 2
    directions = cousins.shape[1]
    result = np.empty((rows, columns), np.uint8)
    best = np.empty(columns, np.uint8)
    votes = np.empty(columns, np.uint8)
    down = np.empty(columns + 2, np.uint8)
    halved = np.empty(cousins.shape[2], np.uint8)
    of_cousins = np.zeros((count, 2 * cousins.shape[2]), np.uint8)
    # Votes are doubled whole numbers, so that they fit in a byte and the lowest bit can break a tie.
    of_neighbour = np.uint8(2 * max(directions, 1))
    of_own = np.uint8(1 + (own_vote - 1) * of_neighbour)
    for row in range(rows):
        above = framed[row]
        here = framed[row + 1]
        below = framed[row + 2]
        own = framed[row + 1, 1:]
        for k in range(count):
            wanted = np.uint8(k)
            extra = of_cousins[k]
            if row % 2 == 0:
                halved.fill(0)
                for direction in range(directions):
                    choices = cousins[row // 2, direction]
                    for at in range(len(halved)):
                        halved[at] += 2 * _COUSIN_VOTES * (choices[at] == wanted)
                for at in range(len(halved)):
                    extra[2 * at] = extra[2 * at + 1] = halved[at]
            for at in range(columns + 2):
                down[at] = np.uint8(above[at] == wanted) + np.uint8(here[at] == wanted) + np.uint8(below[at] == wanted)
            for at in range(columns):
                around = (down[at] + down[at + 1] + down[at + 2]) * of_neighbour
                votes[at] = around + extra[at] + (of_own if own[at] == wanted else np.uint8(0))
            _keep_best(votes, k, best, result[row])
    return result


@kernel
def _most_probable(likelihood: np.ndarray, context: np.ndarray, log_prior: np.ndarray) -> np.ndarray:
    rows, count, columns = likelihood.shape
    classes = np.empty((rows, columns), np.uint8)
    by_class = log_prior.T.copy()
    best = np.empty(columns, np.float32)
    posterior = np.empty(columns, np.float32)
    for row in range(rows):
        contexts = context[row]
        for k in range(count):
            values = likelihood[row, k]
            prior = by_class[k]
            for at in range(columns):
                posterior[at] = values[at] + prior[contexts[at]]
            _keep_best(posterior, k, best, classes[row])
    return classes
