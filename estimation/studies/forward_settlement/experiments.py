"""Equilibria over debt and variance, in each of the thesis's settings."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.optimize import brentq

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
