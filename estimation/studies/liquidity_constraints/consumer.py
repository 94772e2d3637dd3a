"""The consumer of models/consumer.mod, by the paper's method and, for M1, exactly."""

import math
from dataclasses import asdict, dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import softmax

from estimation import nonlinear
from estimation.errors import require
from estimation.files import shipped
from estimation.model.model import Model, read_model
from estimation.nonlinear.endogenous_grid import SavingRule, solve_saving
from estimation.nonlinear.foresight import follow_surprises

_COLUMNS = {"y": "income", "k": "expenditure", "c": "consumption", "a": "assets"}
_INCOME_POINTS, _ASSET_POINTS = 61, 300
_INCOME_REACH = 4.5  # standard deviations


@dataclass(frozen=True)
class Parameters:
    alpha: float = 0.0  # habit
    delta: float = 1.0  # what is not durable
    rho: float = 0.0
    sigma: float = 0.03
    gamma: float = 2.0
    beta: float = 0.95
    r: float = 0.05

    def __post_init__(self) -> None:
        require(0 <= self.alpha < 1, "alpha", self.alpha, "from 0 to below 1")
        require(0 < self.delta <= 1, "delta", self.delta, "above 0 and at most 1")
        require(-1 < self.rho < 1, "rho", self.rho, "between -1 and 1")
        for name in ("sigma", "gamma", "beta"):
            require(0 < getattr(self, name) < math.inf, name, getattr(self, name), "positive")
        patience = self.beta * (1 + self.r)
        require(
            0 < patience < 1, "beta * (1 + r)", patience, "between 0 and 1, or assets grow for ever"
        )
        require(
            _INCOME_REACH * self.income_sd < 1,
            "sigma",
            self.sigma,
            "small enough to keep income positive",
        )

    @property
    def name(self) -> str:
        return f"M{1 + (self.alpha > 0) + 2 * (self.delta < 1)}"

    @property
    def income_sd(self) -> float:
        return self.sigma / math.sqrt(1 - self.rho**2)


def respond(parameters: Parameters, shock: float = 0.03, periods: int = 200) -> pd.DataFrame:
    """The path after one surprise in income, from the steady state."""
    path = nonlinear.perfect_foresight(
        _model(), periods, shocks={"e": [shock]}, values=_values(parameters)
    )
    return path[list(_COLUMNS)].rename(columns=_COLUMNS)


def simulate(
    parameters: Parameters, periods: int = 500, seed: int = 0, horizon: int = 200
) -> pd.DataFrame:
    """By the extended path, from the steady state. A seed gives every consumer the same shocks.

    The horizon is doubled until planned assets run out within it. Otherwise a rich consumer could
    never spend her interest.
    """
    path = follow_surprises(
        _model(), periods, horizon, seed, None, _values(parameters), lengthen=True
    )
    return path[list(_COLUMNS)].rename(columns=_COLUMNS)


def simulate_exactly(parameters: Parameters, periods: int = 500, seed: int = 0) -> pd.DataFrame:
    """As `simulate`, but by the optimal rule, which saves against risk too. For M1 only."""
    paths = exact_paths(parameters, np.random.default_rng(seed).standard_normal((periods, 1)))
    return pd.DataFrame(
        {name: x[:, 0] for name, x in paths.items()}, pd.RangeIndex(1, periods + 1, name="period")
    )


def exact_paths(p: Parameters, normals: np.ndarray) -> dict[str, np.ndarray]:
    """For standard normal shocks (periods, samples)."""
    rule, income = saving_rule(p), 1 + lfilter([p.sigma], [1, -p.rho], normals, axis=0)
    consumption, assets = np.zeros((2, *income.shape))
    for t, now in enumerate(income):
        cash = now + (1 + p.r) * assets[t - 1] if t else now
        consumption[t] = rule.consumption(cash, now)
        assets[t] = cash - consumption[t]
    return dict(zip(_COLUMNS.values(), (income, consumption, consumption, assets), strict=True))


@cache
def saving_rule(p: Parameters) -> SavingRule:
    require(p.name == "M1", "the model", p.name, "M1 (alpha = 0, delta = 1) to be solved exactly")
    gaps = _INCOME_REACH * p.income_sd * np.linspace(-1, 1, _INCOME_POINTS)
    chain = softmax(-0.5 * ((gaps - p.rho * gaps[:, None]) / p.sigma) ** 2, axis=1)
    reach = 100 * p.income_sd / (1 - abs(p.rho))
    return solve_saving(
        1 + gaps, chain, reach * np.linspace(0, 1, _ASSET_POINTS) ** 3, p.beta, p.r, p.gamma
    )


@cache
def _model() -> Model:
    return read_model(shipped("models/consumer.mod"))


def _values(p: Parameters) -> dict[str, float]:
    return {"SE_e" if name == "sigma" else name: value for name, value in asdict(p).items()}
