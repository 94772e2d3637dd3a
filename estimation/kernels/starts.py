"""Likelihoods from starts other than the stationary one; see `kalman` for the model."""

import numpy as np

from estimation.kernels.diffuse import DiffuseFilter, Update
from estimation.kernels.diffuse_adjoint import Belief, diffuse_adjoints
from estimation.kernels.kalman import FirstPeriod, StateSpace, run_filter
from estimation.kernels.kalman_adjoint import Differentiated, differentiate_filter
from estimation.kernels.verdicts import SINGULAR

_WIDE_VARIANCE = 10.0


class DiffuseStart:
    """Unit roots start with infinite variance, on a basis that is orthonormal in the states.

    The periods that pin them down are filtered at once, and the compiled filter takes the rest.
    """

    def __init__(
        self, system: StateSpace, data: np.ndarray, presample: int, trend: np.ndarray
    ) -> None:
        self._system, self._presample = system, presample
        kalman = DiffuseFilter(system.policy, system.Q, data.shape[1], sets=1)
        self._beliefs = [Belief.of(kalman)]
        self._updates: list[list[Update]] = []
        self._early = np.zeros(len(system.mean))
        while (done := len(self._updates)) < len(data) and kalman.is_diffuse():
            deviations = data[done] - system.mean - trend * (done + 1)
            updates = kalman.step(deviations[..., None], ~np.isnan(data[done]), system.H)
            for update in updates:
                self._early += update.log_density[:, 0] if done >= presample else 0.0
            self._updates.append(updates)
            self._beliefs.append(Belief.of(kalman))
        later = system._replace(mean=system.mean + trend * done)
        first = FirstPeriod(*kalman.predict(system.H))
        self._rest = later, data[done:], max(0, presample - done), trend, first

    def log_likelihood(self) -> tuple[np.ndarray, np.ndarray]:
        return self._with_early(*run_filter(*self._rest))

    def differentiated(self) -> Differentiated:
        (values, verdicts, late), of_first = differentiate_filter(*self._rest)
        with np.errstate(all="ignore"):  # in the adjoints of rejected draws
            late = late._replace(trend=late.trend + late.mean * len(self._updates))
            early = diffuse_adjoints(
                self._system, self._beliefs, self._updates, self._presample, of_first
            )
            return Differentiated(*self._with_early(values, verdicts), late.plus(early))

    def _with_early(
        self, values: np.ndarray, verdicts: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        failed = ~np.isfinite(self._early)
        return np.where(failed, -np.inf, values + self._early), np.where(failed, SINGULAR, verdicts)


class WideStart:
    """Dynare's lik_init=2: in the first period the variables in `rows` have a variance of ten."""

    def __init__(
        self,
        system: StateSpace,
        data: np.ndarray,
        presample: int,
        trend: np.ndarray,
        rows: np.ndarray,
    ) -> None:
        draws, self._series = system.mean.shape
        joint = np.tile(_WIDE_VARIANCE * np.equal.outer(rows, rows), (draws, 1, 1))
        joint[:, : self._series, : self._series] += system.H
        first = FirstPeriod(np.zeros((draws, len(rows), 1)), joint)
        self._given = system, data, presample, trend, first

    def log_likelihood(self) -> tuple[np.ndarray, np.ndarray]:
        return run_filter(*self._given)

    def differentiated(self) -> Differentiated:
        found, of_first = differentiate_filter(*self._given)
        with np.errstate(all="ignore"):  # in the adjoints of rejected draws
            found.adjoints.H[:] += of_first.covariance[:, : self._series, : self._series]
        return found
