"""A batch of parameter draws as state-space systems for the filter."""

from collections.abc import Sequence

import numpy as np

from estimation.kernels.kalman import StateSpace
from estimation.kernels.lanes import WIDTH
from estimation.kernels.solver import solve
from estimation.kernels.verdicts import accepted
from estimation.model.model import Model

_BATCH_NUMBERS = 2**19  # what one batch's policies may hold, to stay near the processor's cache
_LARGEST_BATCH = 256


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
        numbers = self._evaluator(draws)
        found = numbers.verdicts
        defined = accepted(found)
        policies, found[defined] = solve(self._pencil, numbers.coefficients[defined], self._rows)
        solved, kept = accepted(found[defined]), accepted(found)
        mean = numbers.steady_state[:, self._seen][kept]
        return StateSpace(policies[solved], numbers.Q[kept], numbers.H[kept], mean), found
