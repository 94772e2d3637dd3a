"""A mixture of t distributions, fitted to an ensemble's past, as an independence proposal.

A single t covers a minor mode or a long tail so thinly that a walker which gets there cannot
leave: on Smets-Wouters it stays for thousands of steps. The mixture gives such places their own
components, laid along the direction in which the walkers mix most slowly.
"""

import numpy as np
import scipy.linalg

from estimation.inference.sampling.student import Student

_COMPONENTS = 5
_FREEDOM = 20
_ITERATIONS = 4
_MOST_POINTS = 12_000
_LEAST_WEIGHT = 0.03
_ADDED_WEIGHT = 0.08
# Burn-in leaves the tails too thin, and a proposal of just their width refills them slowly.
_WIDENING = 0.9
_PRIOR_POINTS = 6  # for each dimension: how strongly a component's shape leans on the pooled one


class Mixture:
    def __init__(self, weights: np.ndarray, means: np.ndarray, covariances: np.ndarray) -> None:
        self.weights, self.means, self.covariances = weights, means, covariances
        self._parts = [Student(*part, _FREEDOM) for part in zip(means, covariances, strict=True)]

    def with_component(self, mean: np.ndarray, covariance: np.ndarray) -> "Mixture":
        weights = np.append(self.weights * (1 - _ADDED_WEIGHT), _ADDED_WEIGHT)
        return Mixture(
            weights, np.vstack([self.means, mean]), np.vstack([self.covariances, covariance[None]])
        )

    def sample(self, count: int, random: np.random.Generator) -> np.ndarray:
        counts = random.multinomial(count, self.weights)
        drawn = [part.sample(n, random) for part, n in zip(self._parts, counts, strict=True) if n]
        return np.concatenate([self.means[:0], *drawn])[random.permutation(count)]

    def log_density(self, points: np.ndarray) -> np.ndarray:
        return np.asarray(np.logaddexp.reduce(self.log_terms(points), axis=0))

    def log_terms(self, points: np.ndarray) -> np.ndarray:
        terms = np.array([part.log_density(points) for part in self._parts])
        return np.asarray(terms + np.log(self.weights)[:, None])


def fit_mixture(paths: np.ndarray) -> Mixture:
    """A few steps of EM on paths (rows, walkers, dimension)."""
    rows, walkers, dimension = paths.shape
    points = paths[:: -(-rows * walkers // _MOST_POINTS)].reshape(-1, dimension)
    total, between = (np.atleast_2d(np.cov(x.T)) for x in (points, paths.mean(axis=0)))
    total += np.diag(1e-10 * total.diagonal() + 1e-200)
    position = points @ scipy.linalg.eigh(between, total)[1][:, -1]
    # Slices of equal width, not of equal mass, so that a small distant cluster gets its own.
    low, high = np.quantile(position, [0.001, 0.999])
    edges = np.linspace(low, high, _COMPONENTS + 1)[1:-1]
    shares = np.eye(_COMPONENTS)[:, np.digitize(position, edges)]
    mixture = _maximise(points, shares, total)
    for _ in range(_ITERATIONS):
        terms = mixture.log_terms(points)
        mixture = _maximise(points, np.exp(terms - np.logaddexp.reduce(terms, axis=0)), total)
    weights = np.maximum(mixture.weights, _LEAST_WEIGHT)
    widening = 1 + _WIDENING / dimension**0.5
    return Mixture(weights / weights.sum(), mixture.means, widening * mixture.covariances)


def _maximise(points: np.ndarray, shares: np.ndarray, total: np.ndarray) -> Mixture:
    shares = shares[shares.sum(axis=1) >= 1]
    counts = shares.sum(axis=1)
    means = shares @ points / counts[:, None]
    scatters = np.array(
        [(points - m).T * s @ (points - m) for m, s in zip(means, shares, strict=True)]
    )
    pooled, leaning = (
        0.9 * scatters.sum(axis=0) / counts.sum() + 0.1 * total,
        _PRIOR_POINTS * len(total),
    )
    covariances = (scatters + leaning * pooled) / (counts + leaning)[:, None, None]
    return Mixture(counts / counts.sum(), means, covariances)
