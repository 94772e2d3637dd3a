"""The Kalman filter with an exact diffuse start (Koopman and Durbin 2000), in NumPy.

The model is that of `kalman`. The likelihood uses this only until the unit roots are pinned down,
and the smoother once for a few hundred draws, so neither needs it compiled. Several data sets with
the same holes share each draw's covariances, as a last axis.
"""

import math
from typing import NamedTuple

import numpy as np

from estimation.kernels.unit_roots import split_start

_DIFFUSE = 1e-9
_KNOWN = 1e-12  # a forecast variance below this share of the first is zero


class Update(NamedTuple):
    series: int
    surprise: np.ndarray  # over its variance, or over the diffuse variance where there is one
    gain: np.ndarray
    log_density: np.ndarray  # minus infinity where the series was known already
    variance: np.ndarray  # that divides the surprise
    is_diffuse: np.ndarray | None = None
    correction: np.ndarray | None = None  # the gain's term in one over the infinite variance


class DiffuseFilter:
    """Between periods the state has mean `state` and covariance P + infinity * `diffuse`."""

    def __init__(self, policy: np.ndarray, Q: np.ndarray, series: int, sets: int) -> None:
        self.loading, self.impact = np.split(policy, [policy.shape[1] - series], axis=2)
        self._series, self._noise = series, self.impact @ Q @ self.impact.mT
        self.P, U = split_start(self.loading[:, series:], self._noise[:, series:, series:])
        self.diffuse, self._roots = U @ U.mT, int(U.any(axis=1).sum(axis=1).max(initial=0))
        self.state = np.zeros((*self.P.shape[:2], sets))
        self._floor: np.ndarray | None = None

    def is_diffuse(self) -> bool:
        """Whether any series, now or later, still depends on an unknown unit root."""
        diffuse = self.diffuse
        for _ in range(self._roots):
            wide = self.loading @ diffuse @ self.loading.mT
            if (wide.diagonal(axis1=1, axis2=2)[:, : self._series] > _DIFFUSE).any():
                return True
            diffuse = wide[:, self._series :, self._series :]
        return False

    def predict(self, H: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and finite covariance of the coming (y_t, s_t)."""
        joint = self.loading @ self.P @ self.loading.mT + self._noise
        joint = (joint + joint.mT) / 2
        joint[:, : self._series, : self._series] += H
        return self.loading @ self.state, joint

    def step(self, deviations: np.ndarray, seen: np.ndarray, H: np.ndarray) -> list[Update]:
        """Take in one period: `deviations` (draws, series, sets), which count where `seen`."""
        (forecast, joint), series, updates = self.predict(H), self._series, []
        if self._floor is None:
            self._floor = _KNOWN * joint.diagonal(axis1=1, axis2=2)[:, :, None]
        wide = self.loading @ self.diffuse @ self.loading.mT if self.is_diffuse() else None
        for i in np.flatnonzero(seen).tolist():
            surprise, variance, column = (
                deviations[:, i] - forecast[:, i],
                joint[:, i, [i]],
                joint[:, :, [i]],
            )
            variance_or_infinity = np.where(variance > self._floor[:, i], variance, np.inf)
            scaled, gain = surprise / variance_or_infinity, column / variance_or_infinity[:, None]
            density = -0.5 * (np.log(2 * math.pi * variance_or_infinity) + surprise * scaled)
            update = Update(i, scaled, gain, density, variance_or_infinity)
            if wide is not None:
                is_diffuse = wide[:, i, [i]] > _DIFFUSE
                size = np.where(is_diffuse, wide[:, i, [i]], np.inf)
                wide_gain = wide[:, :, [i]] / size[:, None]
                gain = np.where(is_diffuse[:, None], wide_gain, gain)
                unexplained = column - gain * variance[:, None]
                scaled = np.where(is_diffuse, surprise / size, scaled)
                density = np.where(is_diffuse, -0.5 * np.log(2 * math.pi * size), density)
                divisor = np.where(is_diffuse, size, variance_or_infinity)
                correction = unexplained / size[:, None]
                update = Update(i, scaled, gain, density, divisor, is_diffuse, correction)
                wide = wide - wide_gain @ wide[:, [i]]
                joint = joint - unexplained @ wide_gain.mT
            joint = joint - gain @ column.mT
            forecast = forecast + gain * surprise[:, None]
            updates.append(update)
        self.state, self.P = forecast[:, series:], joint[:, series:, series:]
        if wide is None:
            self._roots = 0
        else:
            self.diffuse = wide[:, series:, series:]
        return updates
