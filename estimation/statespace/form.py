"""From a batch of parameter draws to their `System`, by the shortest way."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from estimation.kernels.kalman import StateSpace
from estimation.kernels.lanes import WIDTH
from estimation.kernels.solver import solve
from estimation.kernels.verdicts import accepted
from estimation.model.structure import Structure
from estimation.statespace.observations import Observations
from estimation.statespace.system import Evaluation, System

_BATCH_NUMBERS = 2**19  # what one batch's policies may hold, to stay near the processor's cache
_LARGEST_BATCH = 256


class Solved(NamedTuple):
    system: System  # of the accepted draws
    verdicts: np.ndarray  # on all


class StateSpaceForm:
    """The model with `free` parameters, seen through `variables` and their measurement errors."""

    def __init__(self, model: Structure, free: Sequence[str], variables: Sequence[str]) -> None:
        self.evaluator = model.evaluator(free, variables)
        self._pencil = pencil = model.linearisation.pencil
        self._seen = np.array([model.variables.index(name) for name in variables], dtype=np.int64)
        self._rows = np.concatenate([self._seen, pencil.states])
        numbers = max(1, self._rows.size * (pencil.states.size + pencil.shocks))
        self.batch_size = int(
            np.clip(_BATCH_NUMBERS // numbers // WIDTH * WIDTH, WIDTH, _LARGEST_BATCH)
        )

    def __call__(self, draws: np.ndarray) -> Solved:
        numbers = self.evaluator(draws)
        verdicts = numbers.verdicts
        defined = accepted(verdicts)
        policies, verdicts[defined] = solve(self._pencil, numbers.coefficients[defined], self._rows)
        policies = policies[accepted(verdicts[defined])]
        kept = accepted(verdicts)
        mean = numbers.steady_state[:, self._seen][kept]
        matrices = StateSpace(policies, numbers.Q[kept], numbers.H[kept], mean)
        return Solved(System(matrices, numbers.trend[kept], self._rows), verdicts)

    def log_likelihood(self, draws: np.ndarray, observations: Observations) -> Evaluation:
        system, verdicts = self(draws)
        values = np.full(len(draws), -np.inf)
        solved = accepted(verdicts)
        values[solved], verdicts[solved] = system.log_likelihood(observations)
        return Evaluation(values, verdicts)
