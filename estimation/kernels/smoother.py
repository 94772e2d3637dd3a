"""The disturbance smoother that goes with the filter of `diffuse`."""

from typing import NamedTuple

import numpy as np

from estimation.kernels.diffuse import DiffuseFilter
from estimation.kernels.kalman import StateSpace


class Smoothed(NamedTuple):
    """Expectations given all data. The last axis is that of the data sets."""

    start: np.ndarray  # s_0: (draws, states, sets)
    shocks: np.ndarray  # (draws, periods, shocks, sets)
    errors: np.ndarray  # (draws, periods, series, sets)


def smooth(
    system: StateSpace, deviations: np.ndarray, seen: np.ndarray, exact: np.ndarray | None = None
) -> Smoothed:
    """`deviations` (draws, periods, series, sets) count only where `seen` (periods, series).

    Where `exact`, a series has no measurement error.
    """
    draws, periods, series, sets = deviations.shape
    noisy = np.ones(seen.shape) if exact is None else 1.0 - exact
    H = system.H[:, None] * noisy[:, :, None] * noisy[:, None, :]
    kalman = DiffuseFilter(system.policy, system.Q, series, sets)
    loading, impact, P, diffuse = kalman.loading, kalman.impact, kalman.P, kalman.diffuse
    history = [kalman.step(deviations[:, t], seen[t], H[:, t]) for t in range(periods)]

    shocks = np.empty((draws, periods, system.Q.shape[1], sets))
    errors = np.empty(deviations.shape)
    # The weights of Koopman and Durbin's r, for the finite and the infinite covariance.
    finite, infinite = np.zeros((2, draws, P.shape[1], sets))
    for t in reversed(range(periods)):
        finite, infinite = (np.pad(r, ((0, 0), (series, 0), (0, 0))) for r in (finite, infinite))
        for i, surprise, gain, _, _, is_diffuse, correction in reversed(history[t]):
            if correction is not None and is_diffuse is not None:
                carried = gain.mT @ infinite + correction.mT @ finite
                infinite[:, i] += is_diffuse * surprise - carried[:, 0]
                surprise = np.where(is_diffuse, 0.0, surprise)
            finite[:, i] += surprise - (gain.mT @ finite)[:, 0]
        shocks[:, t], errors[:, t] = system.Q @ impact.mT @ finite, H[:, t] @ finite[:, :series]
        finite, infinite = loading.mT @ finite, loading.mT @ infinite
    return Smoothed(P @ finite + diffuse @ infinite, shocks, errors)
