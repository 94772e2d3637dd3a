"""The model. With balances mh and mf, and a share f of the foreign converted at the cost d:

c <= mh + (1 - d) f mf,    x = mh + (1 - d) f mf - c + y + (1 - f) mf,    h = x - mf'
V(mh, mf, k) = max 2 sqrt(c) + beta sum_s P[k, s] V(h / pi[s], mf', s)
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from estimation.errors import require
from estimation.nonlinear.value_iteration import markov_chain


@dataclass(frozen=True)
class Parameters:
    """A household and the inflation that it faces. The defaults are the thesis's.

    Args:
        income: Real income in each period, which arrives in domestic money.
        cost: The share of foreign money that is lost in converting it, from 0 to below 1.
        beta: The discount factor, between 0 and 1.
        inflation: Gross inflation in each state, such as 1.05 for 5%. Shape (states,).
        transitions: The probability of moving from the row's state to the column's.
            Shape (states, states), with rows that sum to one.

    Raises:
        EstimationError: If a value is out of range.

    Examples:
        >>> from estimation.studies.currency_substitution import Parameters
        >>> Parameters(inflation=[1.02, 1.3], transitions=[[0.9, 0.1], [0.3, 0.7]]).P.shape
        (2, 2)
    """

    income: float = 0.25
    cost: float = 0.15
    beta: float = 0.9
    inflation: Sequence[float] = (1.0, 1.05, 1.25)  # gross, in each state
    transitions: Sequence[Sequence[float]] = ((0.6, 0.4, 0), (0.2, 0.6, 0.2), (0, 0.4, 0.6))

    def __post_init__(self) -> None:
        require(0 < self.income < math.inf, "income", self.income, "positive")
        require(0 <= self.cost < 1, "cost", self.cost, "from 0 to below 1")
        require(0 < self.beta < 1, "beta", self.beta, "between 0 and 1")
        is_gross = len(self.inflation) > 0 and all(0.5 < rate < math.inf for rate in self.inflation)
        require(is_gross, "inflation", self.inflation, "gross rates, such as 1.05 for 5%")
        object.__setattr__(self, "inflation", tuple(self.inflation))
        chain = markov_chain(self.transitions, len(self.inflation))
        object.__setattr__(self, "transitions", tuple(map(tuple, chain.tolist())))

    @property
    def pi(self) -> np.ndarray:
        """Gross inflation as an array of shape (states,)."""
        return np.array(self.inflation)

    @property
    def P(self) -> np.ndarray:
        """The transition probabilities as an array of shape (states, states)."""
        return np.array(self.transitions)


class Choices(NamedTuple):
    value: np.ndarray
    consumption: np.ndarray
    converted: np.ndarray  # f
    foreign: np.ndarray  # mf'
    domestic: np.ndarray  # h, before the next period's inflation

    @property
    def ratio(self) -> np.ndarray:
        """The substitution ratio, for which the thesis gives no formula: mf' / (mf' + h)."""
        return self.foreign / np.maximum(self.foreign + self.domestic, 1e-300)
