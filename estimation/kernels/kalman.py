"""The Gaussian log likelihood of a batch of state-space models.

    y_t = mean + Z s_{t-1} + W e_t + u_t        e_t ~ N(0, Q),  u_t ~ N(0, H)
    s_t =        T s_{t-1} + R e_t

Writing the observations on last period's state keeps them out of the state vector, which then
holds the predetermined variables only. Throughout, rows are ordered as (y_t, s_t).
"""

from typing import NamedTuple

import numpy as np

from estimation.kernels.compiling import compiled, kernel
from estimation.kernels.filters import (
    FilterMemory,
    chandrasekhar_filter,
    predict_covariance,
    sequential_filter,
)
from estimation.kernels.lanes import WIDTH, filled, lane, where
from estimation.kernels.lyapunov import accumulate_covariance, stationary_covariance
from estimation.kernels.matrices import (
    ONE,
    ZERO,
    Matrix,
    allocate,
    columns_of,
    copy,
    gather,
    multiply,
    rows_of,
    set_diagonal,
    symmetric_sum,
    workspace,
)
from estimation.kernels.verdicts import ACCEPTED, DOUBTFUL, NONSTATIONARY, SINGULAR

# Both are bounds on a forecast variance as a share of the series' unconditional variance.
# Chandrasekhar's recursions never forget their rounding errors, which scale with the latter.
_CHANDRASEKHAR_LIMIT = 1e-5
_SINGULAR_LIMIT = 1e-13


class StateSpace(NamedTuple):
    policy: np.ndarray  # [[Z, W], [T, R]]: (draws, series + states, states + shocks)
    Q: np.ndarray  # (draws, shocks, shocks)
    H: np.ndarray  # (draws, series, series)
    mean: np.ndarray  # (draws, series)

    def take(self, draws: np.ndarray) -> "StateSpace":
        return StateSpace(*(array[draws] for array in self))


class FirstPeriod(NamedTuple):
    """The distribution of (y_1, s_1), less the mean of y, where it is not the stationary one."""

    forecast: np.ndarray  # (draws, series + states, 1)
    covariance: np.ndarray


def log_likelihood(
    system: StateSpace, data: np.ndarray, presample: int = 0, trend: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Log likelihoods and verdicts, each (draws,), of data (periods, series) with NaN for holes.

    The first `presample` periods are filtered but not counted. In period t, counted from one,
    the mean is raised by t times `trend`.
    """
    complete = not np.isnan(data).any()
    values, verdicts = run_filter(system, data, presample, trend, chandrasekhar=complete)
    again = np.flatnonzero(verdicts == DOUBTFUL)
    if again.size:
        trend = None if trend is None else trend[again]
        values[again], verdicts[again] = run_filter(system.take(again), data, presample, trend)
    return values, verdicts


def run_filter(
    system: StateSpace,
    data: np.ndarray,
    presample: int,
    trend: np.ndarray | None = None,
    first: FirstPeriod | None = None,
    *,
    chandrasekhar: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """One filter alone. Chandrasekhar's needs complete data and no `first`, and may be DOUBTFUL."""
    draws, rows, _ = system.policy.shape
    values, verdicts = np.empty(draws), np.empty(draws, dtype=np.int64)
    memory = workspace(12 * (rows + system.Q.shape[1] + 1) ** 2)
    means = np.zeros((*system.mean.shape, 2))
    means[..., 0], means[..., 1] = system.mean, 0.0 if trend is None else trend
    arrays = (
        np.ascontiguousarray(array) for array in (*system[:3], means, *(first or _STATIONARY))
    )
    policy, Q, H, means, forecast, covariance = arrays
    # A fresh copy: Numba would compile again for a read-only or strided array.
    data = np.array(data, dtype=float, order="C")
    _filter_batch(
        policy,
        Q,
        H,
        means,
        forecast,
        covariance,
        data,
        presample,
        chandrasekhar,
        memory,
        values,
        verdicts,
    )
    return values, verdicts


_STATIONARY = FirstPeriod(np.empty((0, 0, 0)), np.empty((0, 0, 0)))


@kernel("the Kalman filter")
def _filter_batch(
    policies: np.ndarray,
    Qs: np.ndarray,
    Hs: np.ndarray,
    means: np.ndarray,
    first_forecasts: np.ndarray,
    first_covariances: np.ndarray,
    data: np.ndarray,
    presample: int,
    chandrasekhar: bool,
    memory: np.ndarray,
    values: np.ndarray,
    verdicts: np.ndarray,
) -> None:
    series, shocks, rows = data.shape[1], Qs.shape[1], policies.shape[1]
    states = rows - series
    policy = allocate(memory, rows, states + shocks)
    loading, impact = columns_of(policy, ZERO, states), columns_of(policy, states, shocks)
    Q, impact_Q = allocate(memory, shocks, shocks), allocate(memory, rows, shocks)
    scratch = allocate(memory, states, 3 * states)
    work = FilterMemory(
        loading=loading,
        noise=allocate(memory, rows, rows),
        mean=allocate(memory, series, ONE + ONE),
        joint=allocate(memory, rows, rows),
        product=allocate(memory, rows, states),
        changes=allocate(memory, rows, series + 1),
        next_changes=allocate(memory, rows, series + 1),
        forecast=allocate(memory, rows, ONE),
        state=allocate(memory, states, ONE),
        unconditional=allocate(memory, rows, ONE),
    )
    P = _corner(work.joint, series, states)

    for first in range(ZERO, len(policies), WIDTH):
        gather(policy, policies, first)
        gather(Q, Qs, first)
        gather(work.mean, means, first)
        set_diagonal(work.noise, 0.0)
        gather(_corner(work.noise, ZERO, series), Hs, first)
        multiply(impact_Q, impact, Q)
        symmetric_sum(work.noise, work.noise, impact_Q, impact, filled(1.0))
        stationary = filled(0.0) == 0.0
        if len(first_forecasts):
            gather(work.forecast, first_forecasts, first)
            gather(work.joint, first_covariances, first)
        else:
            copy(P, _corner(work.noise, series, states))
            stationary = accumulate_covariance(P, rows_of(loading, series, states), scratch)
            set_diagonal(work.forecast, 0.0)
            predict_covariance(work)
        for i in range(rows):
            work.unconditional[i, 0] = work.joint[i, i]

        if chandrasekhar:
            total, least_share = chandrasekhar_filter(work, data, presample)
            verdict = where(least_share > _CHANDRASEKHAR_LIMIT, ACCEPTED, DOUBTFUL)
        else:
            total, least_share = sequential_filter(work, data, presample)
            verdict = where(least_share > _SINGULAR_LIMIT, ACCEPTED, SINGULAR)
        verdict = where(stationary, verdict, NONSTATIONARY)
        total = where(verdict == ACCEPTED, total, -np.inf)
        for k in range(min(WIDTH, len(policies) - first)):
            values[first + k] = lane(total, k)
            verdicts[first + k] = int(lane(verdict, k))


@compiled
def _corner(a: Matrix, first: int, size: int) -> Matrix:
    return columns_of(rows_of(a, first, size), first, size)


def unconditional_covariance(system: StateSpace) -> np.ndarray:
    """Of the observations, (draws, series, series); NaN with a unit root."""
    series = system.mean.shape[1]
    loading, impact = np.split(system.policy, [system.policy.shape[1] - series], axis=2)
    noise = impact @ system.Q @ impact.swapaxes(1, 2)
    Z, T = np.split(loading, [series], axis=1)
    P = stationary_covariance(T, noise[:, series:, series:])
    return np.asarray(Z @ P @ Z.swapaxes(1, 2) + noise[:, :series, :series] + system.H)
