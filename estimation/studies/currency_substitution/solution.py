"""The solved model, in either mode."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from estimation.errors import require
from estimation.studies.currency_substitution.accurate import AccurateModel
from estimation.studies.currency_substitution.grid import BALANCES, GridModel
from estimation.studies.currency_substitution.parameters import Parameters

MODES = ("grid", "accurate")


def solve(parameters: Parameters, mode: str = "accurate") -> "Solution":
    """Solve the household's problem by value iteration (Volkan 1998, equation 3.5).

    Args:
        parameters: The household and its inflation process.
        mode: "accurate" for continuous choices, or "grid" for the thesis's grid of tenths.

    Returns:
        The solution, which gives policies, long-run distributions and simulations.

    Raises:
        EstimationError: If the mode is unknown, or if cash would be hoarded for ever.

    Examples:
        >>> from estimation.studies.currency_substitution import Parameters, solve
        >>> solution = solve(Parameters(inflation=[1.1], transitions=[[1]], cost=0.05))
        >>> round(solution.mean_ratio, 3)
        1.0
    """
    require(mode in MODES, "mode", repr(mode), "'accurate' or 'grid'")
    return Solution(GridModel(parameters) if mode == "grid" else AccurateModel(parameters))


class Solution:
    """The household's optimal choices. Inflation states are counted from zero.

    The substitution ratio is the share of foreign money in the balances that are carried over.

    Args:
        model: The solved model. Call `solve`, which makes it, and not this class.

    Attributes:
        parameters: The `Parameters` that were solved for.

    Examples:
        >>> from estimation.studies.currency_substitution import Parameters, solve
        >>> solution = solve(Parameters(inflation=[1.1], transitions=[[1]], cost=0.05))
        >>> solution.parameters.cost
        0.05
    """

    def __init__(self, model: GridModel | AccurateModel) -> None:
        self.model, self.parameters = model, model.p

    def policy(
        self, mh: Sequence[float] | None = None, mf: Sequence[float] | None = None
    ) -> pd.DataFrame:
        """Give the value and the choices at every combination of balances.

        Args:
            mh: Domestic real balances, of shape (m,). By default 0, 0.1, ..., 2.
            mf: Foreign real balances, of shape (n,), with the same default.

        Returns:
            A table of shape (states * m * n, 6), indexed by `state`, `mh` and `mf`. Its columns
            are `value`, `consumption`, the share of foreign money `converted`, the `foreign` and
            `domestic` money carried over, and the substitution `ratio`.

        Examples:
            >>> from estimation.studies.currency_substitution import Parameters, solve
            >>> solution = solve(Parameters(inflation=[1.1], transitions=[[1]], cost=0.05))
            >>> solution.policy(mh=[0.5, 1.0], mf=[0.5]).shape
            (2, 6)
        """
        axes = [
            range(len(self.parameters.pi)),
            *(BALANCES if x is None else np.atleast_1d(x) for x in (mh, mf)),
        ]
        index = pd.MultiIndex.from_product(axes, names=["state", "mh", "mf"])
        k, domestic, foreign = (index.get_level_values(i).to_numpy() for i in range(3))
        require(min(domestic.min(), foreign.min()) >= 0, "a balance", "negative", "zero or more")
        choices = self.model.choose(domestic.astype(float), foreign.astype(float), k)
        return pd.DataFrame(choices._asdict() | {"ratio": choices.ratio}, index)

    def ergodic(self) -> pd.DataFrame:
        """Give the long-run distribution of inflation and of the balances carried over.

        Returns:
            A table of shape (outcomes, 5), with a row for each outcome that can occur. Its columns
            are `state`, `foreign`, `domestic`, `ratio` and `probability`.

        Examples:
            >>> from estimation.studies.currency_substitution import Parameters, solve
            >>> solution = solve(Parameters(inflation=[1.1], transitions=[[1]], cost=0.05))
            >>> round(float(solution.ergodic()["probability"].sum()), 6)
            1.0
        """
        probability, state, choices = self.model.ergodic()
        columns = {
            "state": state,
            "foreign": choices.foreign,
            "domestic": choices.domestic,
            "ratio": choices.ratio,
        }
        table = pd.DataFrame(columns).round(10).assign(probability=probability)[probability > 1e-12]
        return table.groupby(list(columns), as_index=False).sum()

    @property
    def mean_ratio(self) -> float:
        """The long-run mean of the substitution ratio, from 0 to 1."""
        return self.moments[0]

    def simulate(self, periods: int, seed: int = 0) -> pd.DataFrame:
        """Simulate from balances of one in each money, in the middle inflation state.

        Args:
            periods: How many periods to simulate.
            seed: The seed of the inflation draws.

        Returns:
            A table of shape (periods, 5), indexed from period 1. Its columns are gross
            `inflation`, the opening balances `mh` and `mf`, `consumption` and `ratio`.

        Examples:
            >>> from estimation.studies.currency_substitution import Parameters, solve
            >>> solution = solve(Parameters(inflation=[1.1], transitions=[[1]], cost=0.05))
            >>> round(float(solution.simulate(30)["consumption"].iloc[-1]), 4)
            0.2375
        """
        require(periods >= 1, "periods", periods, "at least 1")
        p, random, rows = self.parameters, np.random.default_rng(seed), []
        mh, mf, k = np.ones(1), np.ones(1), np.array([len(p.pi) // 2])
        for _ in range(periods):
            choices = self.model.choose(mh, mf, k)
            rows.append(np.concatenate([p.pi[k], mh, mf, choices.consumption, choices.ratio]))
            k = random.choice(len(p.pi), 1, p=p.P[k[0]])
            mh, mf = self.model.carry(choices.domestic / p.pi[k]), choices.foreign
        return pd.DataFrame(
            rows,
            pd.RangeIndex(1, periods + 1, name="period"),
            ["inflation", "mh", "mf", "consumption", "ratio"],
        )

    @cached_property
    def moments(self) -> tuple[float, float]:
        """The long-run mean and s.d. of the ratio."""
        table = self.ergodic()
        mean = float(table["probability"] @ table["ratio"])
        return mean, float(table["probability"] @ (table["ratio"] - mean) ** 2) ** 0.5


def stopping_cost(parameters: Parameters, tolerance: float = 1e-4) -> float:
    """The conversion cost from which no foreign money is held in the long run, by bisection."""
    low, high = 0.0, 1.0
    while high - low > tolerance:
        middle = (low + high) / 2
        low, high = (
            (middle, high)
            if solve(replace(parameters, cost=middle)).mean_ratio > 1e-8
            else (low, middle)
        )
    return (low + high) / 2
