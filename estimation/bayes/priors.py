"""Independent priors on a vector of parameters."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from estimation.bayes.distributions import FAMILIES
from estimation.bayes.prior import make_prior
from estimation.errors import EstimationError
from estimation.model.definition import Estimated


class Priors:
    """Made by `read_priors`, or from a model file's `estimated_params`."""

    def __init__(self, lines: Iterable[Estimated]) -> None:
        self._each = [make_prior(line) for line in lines]
        self.names: list[str] = []
        for prior in self._each:
            if prior.line.name in self.names:
                cause = f"'{prior.line.name}' has two priors"
                raise EstimationError(cause, "Remove one of them.", prior.line.place)
            self.names.append(prior.line.name)
        self._lower = np.array([prior.lower for prior in self._each])
        self._upper = np.array([prior.upper for prior in self._each])
        a, b, self._location, self._scale, constants = np.array([p.shape for p in self._each]).T
        self._log_constants = constants - np.log(self._scale)
        families = np.array([prior.family for prior in self._each])
        columns = {name: np.flatnonzero(families == name) for name in dict.fromkeys(families)}
        self._groups = [
            (FAMILIES[name].log_kernel, at, a[at], b[at]) for name, at in columns.items()
        ]

    def table(self) -> pd.DataFrame:
        rows = [(p.family, p.mean, p.sd, p.lower, p.upper, p.line.description) for p in self._each]
        columns = ["distribution", "mean", "sd", "lower", "upper", "description"]
        return pd.DataFrame(rows, pd.Index(self.names, name="parameter"), columns)

    def __repr__(self) -> str:
        return repr(self.table())

    def _log_densities(self, draws: np.ndarray) -> np.ndarray:
        """Each parameter's own log density: (draws, parameters), minus infinity out of bounds."""
        terms = np.empty(draws.shape)
        with np.errstate(all="ignore"):
            standard = (draws - self._location) / self._scale
            for log_kernel, at, a, b in self._groups:
                terms[:, at] = log_kernel(standard[:, at], a, b)
        inside = (draws >= self._lower) & (draws <= self._upper) & np.isfinite(terms)
        return np.where(inside, terms + self._log_constants, -math.inf)

    def _sample(self, count: int, random: np.random.Generator) -> np.ndarray:
        return np.column_stack([prior.quantile(random.random(count)) for prior in self._each])
