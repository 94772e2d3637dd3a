"""The state-space matrices of a batch of draws, and the choice of filter for them.

    y_t = mean + trend * t + Z s_{t-1} + W e_t + u_t        e_t ~ N(0, Q),  u_t ~ N(0, H)
    s_t =                    T s_{t-1} + R e_t

The likelihood, the smoothers and the forecasts read this class, and nothing lower.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from estimation.kernels import smoother
from estimation.kernels.diffuse import DiffuseFilter
from estimation.kernels.kalman import StateSpace, log_likelihood, unconditional_covariance
from estimation.kernels.kalman_adjoint import (
    Adjoints,
    Differentiated,
    log_likelihood_adjoints,
    variance_adjoints,
)
from estimation.kernels.starts import DiffuseStart, WideStart
from estimation.kernels.verdicts import accepted
from estimation.model.solution import Solutions
from estimation.statespace.observations import Observations


class Evaluation(NamedTuple):
    """One entry for each draw."""

    log_density: np.ndarray  # minus infinity for a rejected draw
    verdicts: np.ndarray  # why, as a code of `kernels.verdicts`


class Sloped(NamedTuple):
    """An `Evaluation` with its derivatives."""

    log_density: np.ndarray
    verdicts: np.ndarray
    gradient: np.ndarray  # (draws, parameters); zero for a rejected draw


class Normals(NamedTuple):
    """Each (draws, periods, series)."""

    mean: np.ndarray
    sd: np.ndarray


@dataclass(frozen=True)
class System:
    matrices: StateSpace
    trend: np.ndarray  # (draws, series)
    rows: np.ndarray  # the model's variable behind each series, then behind each state

    @classmethod
    def of(cls, solved: Solutions, variables: Sequence[str]) -> Self:
        """As seen through `variables`, of which the observables have their errors and trends."""
        model = solved.model
        seen = np.array([model.variables.index(name) for name in variables], dtype=int)
        rows = np.concatenate([seen, solved.states])
        measured = np.equal.outer(np.array(variables, str), np.array(model.observables, str))
        H = measured @ solved.H @ measured.T
        matrices = StateSpace(solved.policy[:, rows], solved.Q, H, solved.steady_state[:, seen])
        return cls(matrices, solved.trend @ measured.T, rows)

    def __len__(self) -> int:
        return len(self.trend)

    def take(self, draws: np.ndarray) -> Self:
        return type(self)(self.matrices.take(draws), self.trend[draws], self.rows)

    def variances(self) -> np.ndarray:
        """Unconditional, (draws, series); NaN for a draw with a unit root."""
        return unconditional_covariance(self.matrices).diagonal(axis1=1, axis2=2)

    def baseline(self, periods: int, trend_origin: float) -> np.ndarray:
        """The series without any shock: (draws, periods, series)."""
        time = trend_origin + np.arange(1, periods + 1)[:, None]
        return np.asarray(self.matrices.mean[:, None] + self.trend[:, None] * time)

    def log_likelihood(self, observations: Observations) -> Evaluation:
        """The system's series must be `observations.series`."""
        if start := self._other_start(observations):
            return Evaluation(*start.log_likelihood())
        return Evaluation(*log_likelihood(*self._to_filter(observations)))

    def differentiated(self, observations: Observations) -> Differentiated:
        """`log_likelihood`, with its derivatives by the matrices and the trend."""
        start = self._other_start(observations)
        found = (
            start.differentiated()
            if start
            else log_likelihood_adjoints(*self._to_filter(observations))
        )
        if observations.trend_origin:
            kept = accepted(found.verdicts)
            found.adjoints.trend[kept] += observations.trend_origin * found.adjoints.mean[kept]
        return found

    def variance_adjoints(self, weights: np.ndarray) -> Adjoints:
        """The derivatives of `variances`, summed with `weights` (draws, series)."""
        return variance_adjoints(self.matrices, weights)

    def smooth(
        self, deviations: np.ndarray, seen: np.ndarray, exact: np.ndarray | None = None
    ) -> smoother.Smoothed:
        """The start, shocks and errors that `deviations` (draws, periods, series, sets) imply.

        They count only where `seen` (periods, series), and have no error where `exact`.
        """
        return smoother.smooth(self.matrices, deviations, seen, exact)

    def predict(self, observations: Observations, periods: int) -> Normals:
        """The series in the `periods` after the observations, in the model's units."""
        policy, Q, H, _ = self.matrices
        known, count = observations.table.shape
        baseline = self.baseline(known + periods, observations.trend_origin)
        kalman = DiffuseFilter(policy, Q, count, sets=1)
        means, sds = [], []
        for t, row in enumerate(np.vstack([observations.table, np.full((periods, count), np.nan)])):
            if t >= known:
                mean, covariance = kalman.predict(H)
                means.append(baseline[:, t] + mean[:, :count, 0])
                sds.append(np.sqrt(covariance.diagonal(axis1=1, axis2=2)[:, :count].clip(0)))
            kalman.step((row - baseline[:, t])[..., None], ~np.isnan(row), H)
        return Normals(np.stack(means, axis=1), np.stack(sds, axis=1))

    def _to_filter(
        self, observations: Observations
    ) -> tuple[StateSpace, np.ndarray, int, np.ndarray]:
        matrices = self.matrices
        if observations.trend_origin:
            mean = matrices.mean + observations.trend_origin * self.trend
            matrices = matrices._replace(mean=mean)
        return matrices, observations.values, observations.presample, self.trend

    def _other_start(self, observations: Observations) -> DiffuseStart | WideStart | None:
        if observations.start == "wide":
            return WideStart(*self._to_filter(observations), self.rows)
        if observations.start == "diffuse":
            return DiffuseStart(*self._to_filter(observations))
        return None
