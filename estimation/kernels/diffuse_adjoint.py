"""The filter of `diffuse` and its start, run backwards."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from estimation.kernels.diffuse import DiffuseFilter, Update
from estimation.kernels.kalman import FirstPeriod, StateSpace
from estimation.kernels.kalman_adjoint import Adjoints
from estimation.kernels.lyapunov import stationary_covariance

_MOST_DOUBLINGS = 40
_VANISHED = 1e-16


class Belief(NamedTuple):
    """A mean and the two parts of a covariance; or their adjoints."""

    mean: np.ndarray
    finite: np.ndarray
    infinite: np.ndarray

    @classmethod
    def of(cls, kalman: DiffuseFilter) -> "Belief":
        return cls(kalman.state, kalman.P, kalman.diffuse)


def diffuse_adjoints(
    system: StateSpace,
    beliefs: Sequence[Belief],
    updates: Sequence[list[Update]],
    presample: int,
    of_next: FirstPeriod,
) -> Adjoints:
    """Of the diffuse periods' log likelihood, and of what they pass on to the next filter.

    Args:
        system: The model.
        beliefs: About the state before each of those periods, and after the last.
        updates: Of each period.
        presample: How many periods do not count.
        of_next: The adjoints of the prediction that follows the last period.
    """
    series = system.mean.shape[1]
    loading, impact = np.split(system.policy, [system.policy.shape[1] - series], axis=2)
    of_loading, of_noise = np.zeros(loading.shape), np.zeros(of_next.covariance.shape)
    of_mean, of_trend = np.zeros((2, *system.mean.shape))
    back = Belief(of_next.forecast, of_next.covariance, np.zeros(of_noise.shape))
    for t in reversed(range(len(beliefs))):
        if t < len(updates):
            back = Belief(*(_with_series(part, series, k > 0) for k, part in enumerate(back)))
            for update in reversed(updates[t]):
                _undo(update, back, weight=float(t >= presample))
            of_mean += back.mean[:, :series, 0]
            of_trend += back.mean[:, :series, 0] * (t + 1)
        before = beliefs[t]
        of_noise += back.finite
        of_loading += back.mean @ before.mean.mT + 2 * back.finite @ loading @ before.finite
        of_loading += 2 * back.infinite @ loading @ before.infinite
        back = Belief(
            loading.mT @ back.mean,
            loading.mT @ back.finite @ loading,
            loading.mT @ back.infinite @ loading,
        )
    R = impact[:, series:]
    of_T, of_start = _through_start(loading[:, series:], R @ system.Q @ R.mT, beliefs[0], back)
    of_loading[:, series:] += of_T
    of_noise[:, series:, series:] += of_start
    of_policy = np.concatenate([of_loading, 2 * of_noise @ impact @ system.Q], axis=2)
    of_Q = impact.mT @ of_noise @ impact
    return Adjoints(of_policy, of_Q, of_noise[:, :series, :series], of_mean, of_trend)


def _with_series(of_states: np.ndarray, series: int, is_square: bool) -> np.ndarray:
    return np.pad(of_states, ((0, 0), (series, 0), (series * is_square, 0)))


def _undo(update: Update, back: Belief, weight: float) -> None:
    """Either kind of update adds gain * surprise to the mean. They differ in the gain's source."""
    assert update.is_diffuse is not None and update.correction is not None
    i, gain, is_diffuse = update.series, update.gain, update.is_diffuse[:, None]
    variance, scaled = update.variance[:, None], update.surprise[:, None]
    finite_gain, infinite_gain = back.finite @ gain, back.infinite @ gain
    # The gain is a column over its own diagonal entry, `variance`.
    of_column = back.mean * scaled - 2 * back.finite @ update.correction
    of_variance = -weight / (2 * variance) - gain.mT @ of_column
    own = np.where(is_diffuse, 0.0, weight * scaled)
    back.mean[:, [i]] += own - gain.mT @ back.mean
    parts = [(back.finite, finite_gain, ~is_diffuse), (back.infinite, infinite_gain, is_diffuse)]
    for adjoint, times_gain, is_source in parts:
        is_moved = is_source | (adjoint is back.finite)
        half = is_source * of_column / 2 - is_moved * times_gain
        diagonal = is_source * (of_variance + own * scaled / 2) + is_moved * (gain.mT @ times_gain)
        adjoint[:, :, i] += half[..., 0]
        adjoint[:, i, :] += half[..., 0]
        adjoint[:, i, i] += diagonal[:, 0, 0]


def _through_start(
    T: np.ndarray, noise: np.ndarray, start: Belief, back: Belief
) -> tuple[np.ndarray, np.ndarray]:
    """The adjoints of T and of the states' noise, through `unit_roots.split_start`.

    The infinite part projects on the directions with a unit root, which turn as T changes.
    """
    unit = start.infinite
    rest = np.eye(T.shape[1]) - unit
    stable = rest @ T @ rest
    weights = stationary_covariance(stable.mT, back.finite)
    of_stable = 2 * weights @ stable @ start.finite
    of_rest = of_stable @ rest @ T.mT + T.mT @ rest @ of_stable + 2 * weights @ rest @ noise
    of_unit = back.infinite - of_rest
    inverse = np.linalg.solve(unit @ T @ unit + rest, unit).mT
    turning = _sum_series(rest @ (of_unit + of_unit.mT) @ inverse, stable.mT, inverse)
    return rest @ of_stable @ rest + turning, rest @ weights @ rest


def _sum_series(total: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The sum of left^k total right^k, by doubling."""
    for _ in range(_MOST_DOUBLINGS):
        sizes = np.abs(left).max(axis=(1, 2), initial=0) * np.abs(right).max(axis=(1, 2), initial=0)
        active = (sizes > _VANISHED)[:, None, None]
        if not active.any():
            break
        left, right = active * left, active * right
        total = total + left @ total @ right
        left, right = left @ left, right @ right
    return total
