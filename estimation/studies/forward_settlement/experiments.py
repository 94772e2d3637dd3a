"""Equilibria over debt and variance, in each of the thesis's settings."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from estimation.studies.claims import Claim, statement
from estimation.studies.forward_settlement.model import Equilibrium, Parameters, equilibrium


@dataclass(frozen=True)
class Setting:
    parameters: Parameters
    nodes: int | None

    @property
    def debts(self) -> np.ndarray:
        """From none to nearly the most that can be serviced."""
        p = self.parameters
        return np.linspace(0, 0.96, 49) * p.g * p.xi / p.iota

    def at(self, **changes: float) -> Equilibrium:
        return equilibrium(replace(self.parameters, **changes), self.nodes)  # type: ignore[arg-type]

    def threshold(self, excess: Callable[[Equilibrium], float]) -> float:
        """The debt at which `excess` turns positive."""
        low, high = self.debts[[1, -1]]
        if not excess(self.at(debt=low)) < 0 < excess(self.at(debt=high)):
            return math.nan
        return float(brentq(lambda debt: excess(self.at(debt=debt)), low, high, xtol=1e-9))


def tabulate(
    settings: Mapping[str, Setting], cases: Callable[[Setting], Iterable[dict[str, float]]]
) -> pd.DataFrame:
    rows = []
    for name, setting in settings.items():
        for case in cases(setting):
            found = setting.at(**case)
            p, prices = found.parameters, 1 + found.parameters.inflation
            rows.append(
                {
                    "setting": name,
                    "debt": p.debt,
                    "variance": p.variance,
                    "valid": "yes" if found.is_valid else "no",
                    "spot": found.market[0],
                    "deliverable": prices * found.market[1],
                    "non_deliverable": prices * found.official[1],
                    "dollar_spread": found.dollar_spread,
                    "swap_return": found.swap_return,
                    "synthetic_premium": found.synthetic_premium,
                    "default_probability": found.default_probability,
                    "negative_probability": found.negative_probability,
                }
            )
    return pd.DataFrame(rows).set_index("setting")


def thresholds(settings: Mapping[str, Setting]) -> pd.DataFrame:
    rows = {
        name: {
            "u_shaped_from": setting.threshold(lambda found: found.dollar_spread - 1),
            "invalid_from": setting.threshold(lambda found: found.market[0] - found.parameters.cap),
        }
        for name, setting in settings.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("setting")


def claims(
    plotted: pd.DataFrame, by_debt: pd.DataFrame, by_variance: pd.DataFrame
) -> Iterator[Claim]:
    for name in plotted.index.unique():
        own, worst = plotted.loc[[name]], plotted.loc[[name]].iloc[-1]
        evidence = (
            f"at a debt of {worst['debt']:g}, spot over the one-period price is "
            f"{worst['dollar_spread']:.4f}"
        )
        dips = worst["dollar_spread"] > 1
        yield statement(
            "Figure 4.1",
            f"{name}: high debt makes the non-deliverable curve U-shaped",
            dips,
            evidence,
        )
        yield statement(
            "Section 4.4",
            f"{name}: the dollar spread then exceeds the domestic rate",
            dips,
            evidence,
        )
        for source, cause, table in (
            ("Figure 4.2", "debt", by_debt),
            ("Figure 4.3", "variance", by_variance),
        ):
            valid = table.loc[[name]].query("valid == 'yes'")
            for price, sign, verb in (
                ("deliverable", 1, "rises"),
                ("non_deliverable", -1, "falls"),
            ):
                steps = sign * valid[price].diff().dropna()
                evidence = f"by {steps.sum():.4f} over the valid cases, never the other way"
                holds = bool((steps > -1e-9).all() and steps.sum() > 1e-9)
                claim = f"{name}: the {price.replace('_', '-')} price {verb} with {cause}"
                yield statement(
                    source,
                    claim,
                    holds,
                    evidence if holds else f"steps from {steps.min():.4f} to {steps.max():.4f}",
                )
        last = by_debt.loc[[name]].iloc[
            (by_debt.loc[[name], "debt"] - 0.9).abs().to_numpy().argmin()
        ]
        evidence = f"the spot rate is {last['spot']:.3f} at a debt of {last['debt']:.2f}"
        yield statement(
            "Figure 4.2",
            f"{name}: its last point is an equilibrium",
            last["valid"] == "yes",
            evidence,
        )
        risky = own[own["default_probability"] > 1e-9]
        evidence = (
            f"{worst['synthetic_premium']:.4f} at the highest debt, with default "
            "exactly when the cap binds"
        )
        yield statement(
            "Equation 4-5",
            f"{name}: default risk gives the synthetic bond a premium",
            bool(len(risky) and (risky["synthetic_premium"] > 1).all()),
            evidence,
        )
