"""The disturbance smoother, with an exact diffuse start (Koopman and Durbin 2000).

The model is that of `kalman`. NumPy suffices here: it runs once for a few hundred draws, and
several data sets with the same holes share each draw's covariances as columns.
"""

from typing import NamedTuple

import numpy as np

from estimation.kernels.kalman import StateSpace
from estimation.kernels.unit_roots import split_start

_DIFFUSE = 1e-9
_KNOWN = 1e-12  # a forecast variance below this share of the first is zero


class Smoothed(NamedTuple):
    """Expectations given all data. The last axis is that of the data sets."""

    start: np.ndarray  # s_0: (draws, states, sets)
    shocks: np.ndarray  # (draws, periods, shocks, sets)
    errors: np.ndarray  # (draws, periods, series, sets)


class _Update(NamedTuple):
    series: int
    surprise: np.ndarray  # over its variance, or over the diffuse variance where there is one
    gain: np.ndarray
    is_diffuse: np.ndarray | None = None
    correction: np.ndarray | None = None  # the gain's term in one over the infinite variance


def smooth(
    system: StateSpace, deviations: np.ndarray, seen: np.ndarray, exact: np.ndarray | None = None
) -> Smoothed:
    """`deviations` (draws, periods, series, sets) count only where `seen` (periods, series).

    Where `exact`, a series has no measurement error.
    """
    draws, periods, series, sets = deviations.shape
    loading, impact = np.split(system.policy, [system.policy.shape[1] - series], axis=2)
    noisy = np.ones(seen.shape) if exact is None else 1.0 - exact
    H = system.H[:, None] * noisy[:, :, None] * noisy[:, None, :]
    noise = impact @ system.Q @ impact.mT
    P, U = split_start(loading[:, series:], noise[:, series:, series:])
    history = _filter(loading, noise, H, P, U @ U.mT, deviations, seen)

    shocks = np.empty((draws, periods, system.Q.shape[1], sets))
    errors = np.empty(deviations.shape)
    # The weights of Koopman and Durbin's r, for the finite and the infinite covariance.
    finite, infinite = np.zeros((2, draws, P.shape[1], sets))
    for t in reversed(range(periods)):
        finite, infinite = (np.pad(r, ((0, 0), (series, 0), (0, 0))) for r in (finite, infinite))
        for i, surprise, gain, is_diffuse, correction in reversed(history[t]):
            if correction is not None and is_diffuse is not None:
                carried = gain.mT @ infinite + correction.mT @ finite
                infinite[:, i] += is_diffuse * surprise - carried[:, 0]
                surprise = np.where(is_diffuse, 0.0, surprise)
            finite[:, i] += surprise - (gain.mT @ finite)[:, 0]
        shocks[:, t], errors[:, t] = system.Q @ impact.mT @ finite, H[:, t] @ finite[:, :series]
        finite, infinite = loading.mT @ finite, loading.mT @ infinite
    return Smoothed(P @ finite + U @ U.mT @ infinite, shocks, errors)


def _filter(
    loading: np.ndarray,
    noise: np.ndarray,
    H: np.ndarray,
    P: np.ndarray,
    diffuse: np.ndarray,
    deviations: np.ndarray,
    seen: np.ndarray,
) -> list[list[_Update]]:
    series = seen.shape[1]
    state, history, floor = np.zeros((*P.shape[:2], deviations.shape[-1])), [], None
    for t, observed in enumerate(seen):
        forecast, joint = loading @ state, loading @ P @ loading.mT + noise
        joint = (joint + joint.mT) / 2
        joint[:, :series, :series] += H[:, t]
        if floor is None:
            floor = _KNOWN * joint.diagonal(axis1=1, axis2=2)[:, :, None]
        wide = loading @ diffuse @ loading.mT if np.abs(diffuse).max(initial=0) > _DIFFUSE else None
        updates = []
        for i in np.flatnonzero(observed).tolist():
            surprise, variance, column = (
                deviations[:, t, i] - forecast[:, i],
                joint[:, i, [i]],
                joint[:, :, [i]],
            )
            precision = 1 / np.where(variance > floor[:, i], variance, np.inf)
            update = _Update(i, surprise * precision, column * precision[:, None])
            if wide is not None:
                is_diffuse = wide[:, i, [i]] > _DIFFUSE
                weight = 1 / np.where(is_diffuse, wide[:, i, [i]], np.inf)
                wide_gain = wide[:, :, [i]] * weight[:, None]
                gain = np.where(is_diffuse[:, None], wide_gain, update.gain)
                unexplained = column - gain * variance[:, None]
                scaled = surprise * np.where(is_diffuse, weight, precision)
                update = _Update(i, scaled, gain, is_diffuse, unexplained * weight[:, None])
                wide = wide - wide_gain @ wide[:, [i]]
                joint = joint - unexplained @ wide_gain.mT
            joint = joint - update.gain @ column.mT
            forecast = forecast + update.gain * surprise[:, None]
            updates.append(update)
        history.append(updates)
        state, P = forecast[:, series:], joint[:, series:, series:]
        diffuse = np.zeros(P.shape) if wide is None else wide[:, series:, series:]
    return history
