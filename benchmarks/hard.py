"""Posteriors of two parameters that are hard to sample, and whose truth quadrature gives.

Each is a model with one observation of y = f(a, b) + s(a, b) e. Its density is written here a
second time, with SciPy alone.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

import estimation as est

Formula = Callable[[np.ndarray, np.ndarray], Any]
_SHARES = np.array([0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98])
_NODES = 2400
# A run is wrong beyond these. An ESS of 2,000 gives a probability an error of 0.011 at most.
WRONG_PROBABILITY, WRONG_EVIDENCE = 0.05, 0.15


class Truth(NamedTuple):
    quantiles: dict[str, np.ndarray]  # at _SHARES
    log_evidence: float


def normal(mean: float, sd: float) -> tuple[str, Any]:
    return f"normal_pdf, {mean}, {sd}", stats.norm(mean, sd)


def uniform(lower: float, upper: float) -> tuple[str, Any]:
    return f"uniform_pdf, , , {lower}, {upper}", stats.uniform(lower, upper - lower)


@dataclass
class Hard:
    mean: tuple[str, Formula]  # in the model's language and in Python
    sd: tuple[str, Formula] | float
    observed: float
    priors: tuple[tuple[str, Any], tuple[str, Any]]
    # x = lead * x(+1) + u has one stable solution only while the lead is inside the unit circle.
    lead: tuple[str, Formula] = field(default=("0.5", lambda a, b: 0.5))

    @property
    def part(self) -> tuple[str, pd.DataFrame]:
        sd = self.sd[0] if isinstance(self.sd, tuple) else self.sd
        text = f"""var y x;\nvarexo e u;\nparameters a b;\na = 0.6; b = 0.3;
            model; y = {self.mean[0]} + ({sd})*e; x = ({self.lead[0]})*x(+1) + u; end;
            steady_state_model; y = {self.mean[0]}; x = 0; end;
            shocks; var e = 1; var u = 1; end; varobs y;
            estimated_params; a, {self.priors[0][0]}; b, {self.priors[1][0]}; end;"""
        return text, pd.DataFrame({"y": [self.observed]})

    @cached_property
    def truth(self) -> Truth:
        edges = [_edges(prior) for _, prior in self.priors]
        a, b = np.meshgrid(*((e[1:] + e[:-1]) / 2 for e in edges), indexing="ij", sparse=True)
        sd = self.sd[1](a, b) if isinstance(self.sd, tuple) else self.sd
        logs = stats.norm.logpdf(self.observed, self.mean[1](a, b), sd)
        logs = logs + np.log(np.diff(edges[0]))[:, None] + np.log(np.diff(edges[1]))
        logs = logs + self.priors[0][1].logpdf(a) + self.priors[1][1].logpdf(b)
        return truth_on_grid(np.where(np.abs(self.lead[1](a, b)) < 1, logs, -np.inf), edges, "ab")


def truth_on_grid(
    log_masses: np.ndarray, edges: Sequence[np.ndarray], names: Sequence[str]
) -> Truth:
    masses, quantiles = special.softmax(log_masses), {}
    for axis, name in enumerate(names):
        below = np.append(0, masses.sum(axis=1 - axis).cumsum())
        quantiles[name] = np.interp(_SHARES, below, edges[axis])
    return Truth(quantiles, float(special.logsumexp(log_masses)))


def errors(fit: est.Fit, truths: Sequence[Truth]) -> tuple[float, float]:
    """Of a joined model: the worst in the probability below a quantile, and the evidence's."""
    worst = max(
        np.abs((fit.draws[f"{name}_{k}"].to_numpy()[:, None] < places).mean(axis=0) - _SHARES).max()
        for k, truth in enumerate(truths)
        for name, places in truth.quantiles.items()
    )
    evidence = sum(truth.log_evidence for truth in truths)
    return float(worst), abs(fit.log_marginal_likelihood["bridge"] - evidence)


def _edges(prior: Any) -> np.ndarray:
    """Of cells, which for a normal prior are finer near zero, where the necks and spikes are."""
    if np.isfinite(prior.support()).all():
        return np.linspace(*prior.support(), _NODES)
    reach = abs(prior.mean()) + 6.5 * prior.std()
    return reach * np.sinh(np.linspace(-5, 5, _NODES)) / np.sinh(5)


_STANDARD = normal(0, 1), normal(0, 1)
HARD = {
    "banana": Hard(("b - a^2", lambda a, b: b - a**2), 0.1, 0, (normal(0, 1), normal(0, 3))),
    "hyperbola": Hard(("a*b", np.multiply), 0.05, 1, (normal(0.3, 1), normal(0.3, 1))),
    "cross": Hard(("a*b", np.multiply), 0.05, 0, _STANDARD),
    "ring": Hard(("a^2 + b^2", lambda a, b: a**2 + b**2), 0.1, 2, _STANDARD),
    "ridge": Hard(("a + b", np.add), 0.01, 0.8, (uniform(0, 1), uniform(0, 1))),
    "corner": Hard(("a + b", np.add), 0.05, 2.2, (uniform(0, 1), uniform(0, 1))),
    "funnel": Hard(
        ("b", lambda a, b: b),
        ("exp(a)", lambda a, b: np.exp(a)),
        0,
        (normal(0, 1.5), normal(0, 10)),
    ),
    "spike": Hard(
        ("1/(1 + 25*(a^2 + b^2))", lambda a, b: 1 / (1 + 25 * (a**2 + b**2))),
        0.27,
        1,
        (normal(0, 2), normal(0, 2)),
    ),
    "heavy tails": Hard(
        ("log(1 + 100*a^2)/4", lambda a, b: np.log(1 + 100 * a**2) / 4),
        0.5,
        0,
        (normal(0, 10), normal(0, 1)),
    ),
    "needle": Hard(
        (
            "(a + 0.5)*(a - 3)*exp(a/2) + b/9",
            lambda a, b: (a + 0.5) * (a - 3) * np.exp(a / 2) + b / 9,
        ),
        0.2,
        0,
        (normal(1, 1), normal(0, 1)),
    ),
    "waves": Hard(
        ("sin(3*a) + sin(2*b)", lambda a, b: np.sin(3 * a) + np.sin(2 * b)),
        0.1,
        1.9,
        (normal(0, 2), normal(0, 2)),
    ),
    "cliff": Hard(
        ("a + b", np.add), 0.1, 2.4, (normal(1, 0.15), normal(1, 0.15)), ("a*b", np.multiply)
    ),
    "islands": Hard(
        ("a^2 + b/4", lambda a, b: a**2 + b / 4),
        0.2,
        0.3,
        (normal(0.3, 1), normal(0, 1)),
        ("1/a", lambda a, b: 1 / a),
    ),
}
