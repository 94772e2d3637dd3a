"""The log marginal likelihood, by Laplace's approximation and by bridge sampling.

As in Dynare, the prior is not rescaled to the region where the model has a unique solution.
"""

import math

import numpy as np
from scipy.special import expit, logsumexp

from estimation.inference.mode import LogDensity
from estimation.inference.sampling.student import Student

_PROPOSALS = 16_384
_DEGREES_OF_FREEDOM = 30
_MOST_ITERATIONS = 200


def laplace(log_density_at_mode: float, covariance: np.ndarray) -> float:
    return log_density_at_mode + 0.5 * float(np.linalg.slogdet(2 * math.pi * covariance)[1])


def bridge(
    log_density: LogDensity, points: np.ndarray, densities: np.ndarray, random: np.random.Generator
) -> tuple[float, float]:
    """The optimal bridge of Meng and Wong (1996), and its standard error.

    `points` (steps, walkers, parameters) are posterior draws with the given log `densities`. The
    earlier half shapes the proposal and the later half enters the estimate, since using the same
    draws for both would bias it.
    """
    half, walkers, dimension = len(points) // 2, points.shape[1], points.shape[2]
    shaping, used = points[:half].reshape(-1, dimension), points[half:].reshape(-1, dimension)
    covariance = np.atleast_2d(np.cov(shaping.T))
    proposal = Student(shaping.mean(axis=0), covariance, _DEGREES_OF_FREEDOM)
    proposed = proposal.sample(_PROPOSALS, random)
    on_proposed = log_density(proposed) - proposal.log_density(proposed)
    on_posterior = densities[half:].ravel() - proposal.log_density(used)

    # Both samples get the same weight: the posterior's nominal size overstates its information.
    estimate = float(np.median(on_posterior))
    for _ in range(_MOST_ITERATIONS):
        step = logsumexp(-np.logaddexp(0, estimate - on_proposed)) - math.log(_PROPOSALS)
        step -= logsumexp(-np.logaddexp(0, on_posterior - estimate)) - math.log(len(used))
        estimate += float(step)
        if not abs(step) > 1e-10:
            break
    # The relative errors of the two averages add (Frühwirth-Schnatter 2004). The spread of the
    # walkers' own averages carries the autocorrelation.
    numerator = expit(on_proposed - estimate)
    denominator = expit(estimate - on_posterior).reshape(-1, walkers).mean(axis=0)
    with np.errstate(all="ignore"):
        variance = sum(x.var(ddof=1) / x.size / x.mean() ** 2 for x in (numerator, denominator))
    return estimate, math.sqrt(variance)
