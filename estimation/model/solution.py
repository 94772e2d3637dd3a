"""A model solved at one parameter point."""

import numpy as np
import pandas as pd

from estimation.errors import EstimationError, suggest
from estimation.model.definition import Definition


class Solution:
    """x_t = steady state + T s_{t-1} + R e_t, where s holds the predetermined part of x."""

    def __init__(
        self,
        definition: Definition,
        states: np.ndarray,
        policy: np.ndarray,
        Q: np.ndarray,
        steady_state: np.ndarray,
    ) -> None:
        self._definition, self._states, self._Q = definition, states, Q
        self._T, self._R = np.split(policy, [states.size], axis=1)
        self.steady_state = pd.Series(steady_state, definition.variables, name="steady_state")

    def irf(self, shock: str, periods: int = 20, size: float | None = None) -> pd.DataFrame:
        """Deviations from the steady state after a shock in period 1, by period and variable.

        `size` defaults to one standard deviation. Correlated shocks are made orthogonal in the
        order of their declaration, as in Dynare.
        """
        shocks, variables = self._definition.shocks, self._definition.variables
        if shock not in shocks:
            raise EstimationError(f"'{shock}' is not a shock of the model", suggest(shock, shocks))
        if periods < 1:
            raise EstimationError(f"periods is {periods}", "Ask for at least one.")
        path = [self._R @ impulses(self._Q, size)[:, shocks.index(shock)]]
        for _ in range(periods - 1):
            path.append(self._T @ path[-1][self._states])
        index = pd.RangeIndex(1, periods + 1, name="period")
        return pd.DataFrame(np.array(path)[:, : len(variables)], index, variables)


def impulses(Q: np.ndarray, size: float | None = None) -> np.ndarray:
    """Cholesky factors of covariances (..., n, n) that may be singular, one impulse a column.

    With `size`, each column is scaled to move its own shock by that much.
    """
    rest, factor = np.array(Q), np.zeros(Q.shape)
    for j in range(Q.shape[-1]):
        variance = rest[..., j, j, None]
        live = variance > 1e-14 * Q[..., j, j, None]
        direction = np.where(live, rest[..., j] / np.where(live, variance, 1.0), 0.0)
        direction[..., :j], direction[..., j] = 0.0, 1.0
        variance = np.where(live, variance, 0.0)
        factor[..., j] = direction * (np.sqrt(variance) if size is None else size)
        rest = rest - (variance * direction)[..., None] * direction[..., None, :]
    return factor
