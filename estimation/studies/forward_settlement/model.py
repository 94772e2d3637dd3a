"""The equilibrium, in real rates: e in the market, and h = min(e, cap) officially.

    t = 0:   xi e_0 - iota + Q_0 = 0,                    Q_0 = (e_0 - E e_1) / Gamma
    t = 1:   (xi + W) h_1 + Q_1 + Z e_1 = s,             Q_t = (e_t - e_{t+1}) / Gamma, Q_{T-1} = 0
    t >= 2:  xi h_t - iota + Q_t - Q_{t-1} / beta = 0

Here s = s0 + F, with s0 = iota + Q_0 / beta + Z E e_1 + W E h_1 and F the only shock. With the
first k dates capped the path is affine in s, so expectations are exact and one root, s0, remains.
"""

import math
from dataclasses import astuple, dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import ndtr

from estimation.errors import EstimationError, require
from estimation.findings import warn

_NEGLIGIBLE = 1e-12


@dataclass(frozen=True)
class Parameters:
    """An economy whose government caps the official exchange rate at `g / debt`.

    The defaults are those of the program listed in Franciscão (2024).

    Args:
        debt: The government's dollar debt, from zero to below `g * xi / iota`.
        variance: The variance of the capital flow at date 1, which is the only shock.
        inflation: Domestic inflation in each period, such as 0.03 for 3%.
        dates: The number of dates, counting date 0, from 3 to 200.
        iota: Spending on imports.
        xi: Foreign spending on exports.
        Gamma: How reluctant financiers are to bear currency risk.
        g: The government's real resources for servicing its debt.
        beta: The discount factor.
        Z: The position in deliverable forwards, which settle at the market rate.
        W: The position in non-deliverable forwards, which settle at the official rate.

    Raises:
        EstimationError: If a value is out of range.

    Examples:
        >>> from estimation.studies.forward_settlement import Parameters
        >>> Parameters(debt=0.8).cap
        1.25
    """

    debt: float = 0.66  # D*, which sets the cap g / D*
    variance: float = 1.0
    inflation: float = 0.03
    dates: int = 20
    iota: float = 1.0
    xi: float = 1.0
    Gamma: float = 1.0
    g: float = 1.0
    beta: float = 1.0
    Z: float = 0.1
    W: float = 0.1

    def __post_init__(self) -> None:
        require(all(map(math.isfinite, astuple(self))), "a parameter", "not finite", "a number")
        for name in ("variance", "iota", "xi", "Gamma", "g", "beta"):
            require(getattr(self, name) > 0, name, getattr(self, name), "positive")
        for name in ("debt", "Z", "W"):
            require(getattr(self, name) >= 0, name, getattr(self, name), "zero or more")
        require(self.inflation > -1, "inflation", self.inflation, "above -1")
        require(
            isinstance(self.dates, int) and 3 <= self.dates <= 200,
            "dates",
            self.dates,
            "a whole number from 3 to 200",
        )
        most = self.g * self.xi / self.iota
        require(
            self.debt < most, "debt", self.debt, f"below {most:g}, or imports can never be paid for"
        )

    @property
    def cap(self) -> float:
        """The highest official real exchange rate. It is infinite without debt."""
        return self.g / self.debt if self.debt else math.inf


@dataclass(frozen=True)
class Equilibrium:
    """Expected exchange rates and the prices that follow from them, as `solve` returns them.

    Default is assumed to happen exactly when the cap binds at date 1.

    Args:
        parameters: The economy that was solved.
        market: The real market rate expected at date 0 for each date. Shape (dates,).
        official: The same for the official rate. Shape (dates,).
        default_probability: The probability that the cap binds at date 1.
        synthetic_premium: The synthetic bond's promised gross yield over the domestic bond's.
        negative_probability: The probability of a market rate at or below zero at date 1.

    Examples:
        >>> from estimation.studies.forward_settlement import Parameters, solve
        >>> found = solve(Parameters(debt=0.85, variance=0.1))
        >>> found.is_valid, found.market.shape, round(found.dollar_spread, 3)
        (True, (20,), 0.999)
    """

    parameters: Parameters
    market: np.ndarray  # E e_t by date
    official: np.ndarray  # E h_t
    default_probability: float
    synthetic_premium: float  # the synthetic bond's promised yield over the domestic one's
    negative_probability: float  # of a market rate at or below zero at date 1

    @property
    def is_valid(self) -> bool:
        """The equations also solve where date 0 breaks the cap, which is no equilibrium."""
        return bool(0 < self.market[0] <= self.parameters.cap)

    @property
    def dollar_spread(self) -> float:
        """The onshore dollar rate over the domestic rate. Above one, the curve is U-shaped."""
        return float(self.market[0] / ((1 + self.parameters.inflation) * self.official[1]))

    @property
    def swap_return(self) -> float:
        """Equation 4-4, at the nominal rate (1 + inflation) / beta."""
        return float(self.parameters.beta * self.official[1] / self.market[0])

    def term_structure(self) -> pd.DataFrame:
        """Give the expected rates and the forward prices for every maturity.

        Returns:
            A table of shape (dates, 4), indexed by `date`. Its columns are the real `market` and
            `official` rates, and the nominal `deliverable` and `non_deliverable` prices.

        Examples:
            >>> from estimation.studies.forward_settlement import Parameters, solve
            >>> curves = solve(Parameters(debt=0, variance=0.1)).term_structure()
            >>> curves["deliverable"].head(3).round(4).tolist()
            [1.0, 1.03, 1.0609]
        """
        prices = (1 + self.parameters.inflation) ** np.arange(len(self.market))
        columns = {"market": self.market, "official": self.official}
        columns |= {"deliverable": prices * self.market, "non_deliverable": prices * self.official}
        return pd.DataFrame(columns).rename_axis("date")


def solve(parameters: Parameters, nodes: int | None = None) -> Equilibrium:
    """Find the equilibrium, and warn if it is invalid or the market rate can be negative.

    Args:
        parameters: The economy.
        nodes: None for an exactly normal shock. Otherwise the shock takes this many equally
            spaced values within four standard deviations each way. The thesis takes 4.

    Returns:
        The equilibrium, whose paths have shape (dates,).

    Raises:
        EstimationError: If the equations have no solution at these parameters.

    Examples:
        >>> from estimation.studies.forward_settlement import Parameters, solve
        >>> table_1 = Parameters(debt=0.8, variance=0.1, inflation=0.02, dates=15)
        >>> round(solve(table_1).dollar_spread, 4)
        0.9917
    """
    found = equilibrium(parameters, nodes)
    if not found.is_valid:
        warn(
            f"this is no equilibrium: the date-0 rate is {found.market[0]:.4f}, and the "
            f"cap {parameters.cap:.4f}."
        )
    if found.negative_probability > 1e-6:
        warn(
            f"the market rate is negative with probability {found.negative_probability:.2g}; the "
            "results include those states."
        )
    return found


def equilibrium(p: Parameters, nodes: int | None) -> Equilibrium:
    require(
        nodes is None or (isinstance(nodes, int) and nodes >= 2),
        "nodes",
        nodes,
        "None, or at least 2",
    )
    regimes = _regimes(p)

    def expectations(s0: float) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
        mass, moment = _partial_moments(regimes.edges, s0, p.variance, nodes)
        market = mass[:, None] * regimes.level + moment[:, None] * regimes.slope
        official = np.where(regimes.capped, mass[:, None] * (p.cap if p.debt else 0), market)
        return (
            (market[:, 0].sum() + p.Gamma * p.iota) / (1 + p.Gamma * p.xi),
            market,
            official,
            mass,
        )

    def excess(s0: float) -> float:
        spot, market, official, _ = expectations(s0)
        return float(
            p.iota
            + (p.iota - p.xi * spot) / p.beta
            + p.Z * market[:, 0].sum()
            + p.W * official[:, 0].sum()
            - s0
        )

    reach = next((x for x in 4.0 ** np.arange(1, 12) if excess(-x) * excess(x) < 0), None)
    if reach is None:
        raise EstimationError(
            "the expectations at date 0 have no fixed point", "Lower the debt or the variance."
        )
    s0 = brentq(excess, -reach, reach, xtol=1e-13)
    spot, market, official, mass = expectations(s0)
    if 1 - mass.sum() > _NEGLIGIBLE:
        raise EstimationError(
            "a large enough outflow caps every date, and then has no solution", "Make Z positive."
        )
    zero = np.array([-np.inf, -regimes.level[0, 0] / regimes.slope[0, 0]])
    return Equilibrium(
        p,
        np.append(spot, market.sum(axis=0)),
        np.append(spot, official.sum(axis=0)),
        default_probability=float(mass[1:].sum()),
        synthetic_premium=float(mass[0] * official[:, 0].sum() / official[0, 0])
        if mass[0]
        else math.nan,
        negative_probability=float(_partial_moments(zero, s0, p.variance, nodes)[0][0]),
    )


class _Regimes(NamedTuple):
    """With the first k dates capped, e = level[k] + slope[k] s for s between edges k and k + 1."""

    capped: np.ndarray
    level: np.ndarray
    slope: np.ndarray
    edges: np.ndarray


def _regimes(p: Parameters) -> _Regimes:
    n = p.dates - 1
    capped = np.arange(n) < np.arange(n + (p.Z > 0) if p.debt else 1)[:, None]
    flows = (np.eye(n) - np.eye(n, k=1)) / p.Gamma
    flows[-1] = 0.0
    first = np.eye(n)[0]
    on_market, on_official = (
        (np.eye(n) - np.eye(n, k=-1) / p.beta) @ flows + p.Z * np.diag(first),
        p.xi + p.W * first,
    )
    given = p.iota * (1 - first) - np.where(capped, on_official * p.cap, 0.0)
    sides = np.stack([given, np.broadcast_to(first, given.shape)], axis=-1)
    level, slope = np.moveaxis(
        np.linalg.solve(on_market + np.eye(n) * (on_official * ~capped)[:, None], sides), -1, 0
    )
    k = np.arange(min(n, len(capped)))
    edges = np.concatenate([[-np.inf], (p.cap - level[k, k]) / slope[k, k], [np.inf]])[
        : len(capped) + 1
    ]
    if p.debt:
        excess = (level[k] + slope[k] * edges[k + 1, None] - p.cap) * np.where(capped[k], -1, 1)
        if (np.diff(edges) < 0).any() or excess.max() > 1e-6 * (1 + np.abs(edges[1:-1]).max()):
            raise EstimationError(
                "at these parameters the capped dates are not the first ones",
                "Lower the debt, or move beta towards one.",
            )
    return _Regimes(capped, level, slope, edges)


def _partial_moments(
    edges: np.ndarray, mean: float, variance: float, nodes: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """The probability of each interval, and the part of E s that falls in it."""
    sd = math.sqrt(variance)
    if nodes is None:
        z = ((edges - mean) / sd).clip(-40, 40)
        mass = np.diff(ndtr(z))
        return mass, mean * mass - sd * np.diff(np.exp(-(z**2) / 2)) / math.sqrt(2 * math.pi)
    z = np.linspace(-4, 4, nodes)
    weights = np.diff(ndtr(np.concatenate([[-np.inf], (z[1:] + z[:-1]) / 2, [np.inf]])))
    s = mean + sd * z
    inside = (edges[:-1, None] < s) & (s <= edges[1:, None])
    return inside @ weights, inside @ (weights * s)
