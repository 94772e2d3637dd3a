"""Likelihoods from starts other than the stationary one; see `kalman` for the model."""

import numpy as np

from estimation.kernels.diffuse import DiffuseFilter
from estimation.kernels.kalman import FirstPeriod, StateSpace, run_filter
from estimation.kernels.verdicts import SINGULAR

_WIDE_VARIANCE = 10.0


def diffuse_log_likelihood(
    system: StateSpace, data: np.ndarray, presample: int, trend: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Unit roots start with infinite variance, on a basis that is orthonormal in the states."""
    kalman = DiffuseFilter(system.policy, system.Q, data.shape[1], sets=1)
    early, done = np.zeros(len(system.mean)), 0
    while done < len(data) and kalman.is_diffuse():
        deviations = data[done] - system.mean - trend * (done + 1)
        for update in kalman.step(deviations[..., None], ~np.isnan(data[done]), system.H):
            early += update.log_density[:, 0] if done >= presample else 0.0
        done += 1
    later = system._replace(mean=system.mean + trend * done)
    first = FirstPeriod(*kalman.predict(system.H))
    values, verdicts = run_filter(later, data[done:], max(0, presample - done), trend, first)
    failed = ~np.isfinite(early)
    return np.where(failed, -np.inf, values + early), np.where(failed, SINGULAR, verdicts)


def wide_log_likelihood(
    system: StateSpace, data: np.ndarray, presample: int, trend: np.ndarray, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Dynare's lik_init=2: in the first period the variables in `rows` have a variance of ten."""
    draws, series = system.mean.shape
    joint = np.tile(_WIDE_VARIANCE * np.equal.outer(rows, rows), (draws, 1, 1))
    joint[:, :series, :series] += system.H
    return run_filter(
        system, data, presample, trend, FirstPeriod(np.zeros((draws, len(rows), 1)), joint)
    )
