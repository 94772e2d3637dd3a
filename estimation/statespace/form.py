"""A batch of parameter draws as state-space systems, and their likelihoods."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from estimation.kernels.kalman import StateSpace, log_likelihood
from estimation.kernels.lanes import WIDTH
from estimation.kernels.solver import solve
from estimation.kernels.starts import diffuse_log_likelihood, wide_log_likelihood
from estimation.kernels.verdicts import accepted
from estimation.model.model import Model

_BATCH_NUMBERS = 2**19  # what one batch's policies may hold, to stay near the processor's cache
_LARGEST_BATCH = 256


class Sample(NamedTuple):
    data: np.ndarray
    presample: int
    start: str  # of the filter: stationary, diffuse or wide
    trend_origin: float


class StateSpaceForm:
    """The model with `free` parameters, seen through `variables` and their measurement errors."""

    def __init__(self, model: Model, free: Sequence[str], variables: Sequence[str]) -> None:
        self._evaluator = model._evaluator(free, variables)
        self._pencil = pencil = model._linearisation.pencil
        self._seen = np.array([model.variables.index(name) for name in variables], dtype=np.int64)
        self._rows = np.concatenate([self._seen, pencil.states])
        numbers = max(1, self._rows.size * (pencil.states.size + pencil.shocks))
        self.batch_size = int(
            np.clip(_BATCH_NUMBERS // numbers // WIDTH * WIDTH, WIDTH, _LARGEST_BATCH)
        )

    def __call__(self, draws: np.ndarray) -> tuple[StateSpace, np.ndarray]:
        """The systems of the accepted draws, and the verdicts on all."""
        system, _, found = self.with_trend(draws)
        return system, found

    def log_likelihood(self, draws: np.ndarray, sample: Sample) -> tuple[np.ndarray, np.ndarray]:
        system, trend, found = self.with_trend(draws)
        if sample.trend_origin:
            system = system._replace(mean=system.mean + sample.trend_origin * trend)
        given, values, solved = (
            (system, sample.data, sample.presample, trend),
            np.full(len(draws), -np.inf),
            accepted(found),
        )
        if sample.start == "wide":
            values[solved], found[solved] = wide_log_likelihood(*given, self._rows)
        elif sample.start == "diffuse":
            values[solved], found[solved] = diffuse_log_likelihood(*given)
        else:
            values[solved], found[solved] = log_likelihood(*given)
        return values, found

    def with_trend(self, draws: np.ndarray) -> tuple[StateSpace, np.ndarray, np.ndarray]:
        numbers = self._evaluator(draws)
        found = numbers.verdicts
        defined = accepted(found)
        policies, found[defined] = solve(self._pencil, numbers.coefficients[defined], self._rows)
        solved, kept = accepted(found[defined]), accepted(found)
        mean = numbers.steady_state[:, self._seen][kept]
        system = StateSpace(policies[solved], numbers.Q[kept], numbers.H[kept], mean)
        return system, numbers.trend[kept], found
