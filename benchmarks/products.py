"""Posteriors with many modes, as products of blocks that have two each."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

import estimation as est
from benchmarks.joined import joined
from estimation.files import shipped

_TESTS = Path(__file__).parents[1] / "tests"
_SIXTEEN = _TESTS / "cases/sampling/sixteen_modes"
_CZECH_EVIDENCE = -450.17  # of the seven series, from the reference run
_GRID = 300


class Product(NamedTuple):
    posterior: est.Posterior
    masses: dict[str, tuple[float, float]]  # by parameter: a split, and the mass above it
    log_evidence: float

    def errors(self, fit: est.Fit) -> tuple[float, float]:
        """The worst in a mass, of a block's mode or of the whole's; and that of the evidence."""
        above = np.column_stack(
            [fit.draws[name] > split for name, (split, _) in self.masses.items()]
        )
        exact = np.array([mass for _, mass in self.masses.values()])
        gaps = list(above.mean(axis=0) - exact)
        for sides in np.ndindex((2,) * len(exact)):
            gaps.append(
                (above == sides).all(axis=1).mean() - np.where(sides, exact, 1 - exact).prod()
            )
        evidence = fit.log_marginal_likelihood["bridge"] - self.log_evidence
        return float(np.abs(gaps).max()), abs(evidence)


def czech_part() -> tuple[str, pd.DataFrame]:
    text = est.read_model(shipped("models/czech.mod")).definition.text
    return text, est.read_series(_TESTS / "reference/czech_observables.csv")


def sixteen_modes() -> Product:
    truth = pd.read_csv(_SIXTEEN / "truth.csv", index_col=0)
    masses = {name: (row["split"], row["value"]) for name, row in truth[:4].iterrows()}
    posterior = est.read_posterior(_SIXTEEN / "model.mod", _SIXTEEN / "data.csv")
    return Product(posterior, masses, truth.loc["log_evidence", "value"])


def czech_with_blocks(count: int, folder: Path) -> Product:
    """The first blocks of the sixteen modes, on as many periods as the Czech data have."""
    czech = czech_part()
    parts, masses, evidence = [czech], {}, _CZECH_EVIDENCE
    for k, (split, _) in enumerate(list(sixteen_modes().masses.values())[:count], start=1):
        parts.append(_block(k, len(czech[1])))
        mass, own_evidence = _quadrature(joined(parts[-1:], folder), split)
        masses[f"p{k}_{k}"] = split, mass
        evidence += own_evidence
    return Product(joined(parts, folder), masses, evidence)


def _block(number: int, periods: int) -> tuple[str, pd.DataFrame]:
    """Every name of a block ends in its number."""
    kept = []
    for line in (_SIXTEEN / "model.mod").read_text().splitlines():
        if line.startswith(("var ", "varexo", "parameters", "varobs")) and "stderr" not in line:
            kept.append(re.sub(rf" [a-z][^\D{number}]\b", "", line))
        elif not re.search(rf"\b[a-z][^\D{number}]\b", line):
            kept.append(line)
    return "\n".join(kept), pd.read_csv(_SIXTEEN / "data.csv")[[f"z{number}"]][:periods]


def _quadrature(posterior: est.Posterior, split: float) -> tuple[float, float]:
    """Midpoints on each side of the split, which is in the first of two parameters."""
    lower, upper = posterior.priors.lower.clip(-6), posterior.priors.upper.clip(max=6)
    sides = []
    for low, high in ((lower[0], split), (split, upper[0])):
        sizes = np.array([high - low, upper[1] - lower[1]]) / _GRID
        cells = np.array(list(np.ndindex(_GRID, _GRID))) + 0.5
        densities = posterior.log_density([low, lower[1]] + cells * sizes)
        sides.append(special.logsumexp(densities) + np.log(sizes.prod()))
    return float(special.softmax(sides)[1]), float(special.logsumexp(sides))
