"""Estimating a system, and testing hypotheses on the result."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from estimation.display import in_notebook
from estimation.errors import EstimationError
from estimation.findings import warn
from estimation.regression import diagnostics
from estimation.regression.block import Block, estimate_block
from estimation.regression.cochrane_orcutt import Criterion, innovations, split
from estimation.regression.design import RHO, build_designs
from estimation.regression.restrictions import Restrictions, read_restrictions
from estimation.regression.system import System, blocks_of, check_rho_apart, labels_of
from estimation.regression.terms import Columns


class HypothesisTest(NamedTuple):
    statistic: float
    df: int
    p_value: float


def estimate(
    equations: str | Mapping[str, str],
    data: pd.DataFrame,
    *,
    method: str = "ols",
    instruments: str | Mapping[str, str] | None = None,
    restrictions: str | Sequence[str] = (),
    ar1: bool | Collection[str] = False,
    covariance: str = "classical",
    small_sample: bool | None = None,
    sample: tuple[object, object] = (None, None),
) -> "Estimates":
    """Estimate formulas by "ols", "2sls" or "3sls". A single formula is named "equation".

    `ar1` is for all equations, or names some. `covariance` is "classical", "robust" or "hac".
    `small_sample` corrects for degrees of freedom; by default OLS and 2SLS do, and 3SLS does not.
    """
    named = {"equation": equations} if isinstance(equations, str) else equations
    system = System(named, method, instruments, restrictions, ar1, covariance, small_sample, sample)
    return Estimates(system, data)


class Estimates:
    """Made by `estimate`."""

    def __init__(self, system: System, data: pd.DataFrame) -> None:
        self.system, self.options, columns = system, system.options(), Columns(data)
        self._equations, window = system.parsed(columns), system.window(columns.index)
        self._labels = labels_of(self._equations)
        self._restrictions = read_restrictions(
            system.restrictions, self._labels, system.places.get("restrictions")
        )
        self.blocks: list[tuple[np.ndarray, Block]] = []
        values, covariance = np.empty(len(self._labels)), np.zeros((len(self._labels),) * 2)
        self._freedom = np.empty(len(self._labels))
        for together in blocks_of(self._equations, self._restrictions, self.options.method):
            designs, own = build_designs(together, columns, window), labels_of(together)
            at = np.array([self._labels.index(label) for label in own])
            block = estimate_block(designs, self._restrictions.on(at), self.options)
            values[at], covariance[np.ix_(at, at)] = block.coefficients, block.covariance
            self._freedom[at] = np.repeat(block.freedom, [len(e.coefficients) for e in together])
            self.blocks.append((at, block))
        index = pd.MultiIndex.from_tuples(self._labels, names=["equation", "term"])
        self.coefficients = pd.Series(values, index, name="estimate")
        self.covariance = pd.DataFrame(covariance, index, index)
        for equation in self._equations:
            if equation.ar1 and abs(rho := self.coefficients[equation.name, RHO]) >= 1:
                warn(f"the errors of '{equation.name}' are not stationary: rho is {rho:.3f}.")

    @property
    def residuals(self) -> pd.DataFrame:
        """With AR(1) errors, the innovations."""
        found = {
            design.equation.name: pd.Series(residuals, design.index)
            for _, block in self.blocks
            for design, residuals in zip(block.designs, block.residuals, strict=True)
        }
        return pd.DataFrame(found)[list(self.system.equations)]

    def summary(self) -> pd.DataFrame:
        """Each coefficient with its standard error and 95% interval. A fixed one has no t."""
        values, errors = self.coefficients, np.sqrt(np.diag(self.covariance).clip(0))
        law = stats.t(self._freedom) if self.options.small_sample else stats.norm()
        t, reach = values / np.where(errors > 0, errors, np.nan), law.ppf(0.975) * errors
        columns = {"estimate": values, "std_error": errors, "t": t, "p_value": 2 * law.sf(t.abs())}
        return pd.DataFrame(columns | {"lower": values - reach, "upper": values + reach})

    def diagnostics(self) -> pd.DataFrame:
        """Each equation's sample, fit, Durbin-Watson, Durbin's h, F and Sargan statistics."""
        rows = {}
        for _, block in self.blocks:
            for i, own in enumerate(split(block.designs, np.arange(len(block.coefficients)))):
                parts = (
                    block.coefficients[own],
                    block.covariance[np.ix_(own, own)],
                    block.residuals[i],
                )
                rows[block.designs[i].equation.name] = diagnostics.describe(
                    block.designs[i], *parts, block.freedom[i]
                )
        return (
            pd.DataFrame.from_dict(rows, orient="index")
            .loc[list(self.system.equations)]
            .rename_axis("equation")
        )

    def first_stage(self) -> pd.DataFrame:
        """The strength of the instruments for each endogenous regressor."""
        self._need_instruments()
        found = {
            d.equation.name: diagnostics.first_stage(d) for _, b in self.blocks for d in b.designs
        }
        return pd.concat(found, names=["equation", "regressor"])

    def overidentification(self) -> HypothesisTest:
        """The Hansen-Sargan test of all equations' surplus instruments together."""
        self._need_instruments()
        if self.options.method != "3sls" and len(self._equations) > 1:
            cause = "the joint test needs 3SLS, since the equations' errors may be correlated"
            raise EstimationError(cause, "See diagnostics() for each equation's own.")
        ((_, block),) = self.blocks
        instruments = sum(design.Z.shape[1] for design in block.designs if design.Z is not None)
        surplus = instruments - len(block.coefficients) + len(block.restrictions.q)
        return _chi_squared(Criterion(block.designs, block.sigma)(block.coefficients), surplus)

    def f_test(self, restrictions: str | Sequence[str]) -> HypothesisTest:
        """Wald's test, from the chosen covariance, in its F form."""
        R, q = self._hypothesis(restrictions)
        gap = R @ self.coefficients.to_numpy() - q
        f = float(gap @ np.linalg.solve(R @ self.covariance.to_numpy() @ R.T, gap)) / len(q)
        ((_, block),) = self._touched(Restrictions(R, q))
        return HypothesisTest(f, len(q), float(stats.f.sf(f, len(q), block.freedom.sum())))

    def likelihood_ratio(self, restrictions: str | Sequence[str]) -> HypothesisTest:
        """Under OLS, n log(SSR ratio); with instruments, the rise in their criterion.

        Both assume errors of constant variance.
        """
        hypothesis = self._hypothesis(restrictions)
        check_rho_apart(self._equations, hypothesis)
        ((at, block),) = self._touched(hypothesis)
        if len(block.designs) > 1 and self.options.method != "3sls":
            raise EstimationError("this ratio needs 3SLS or a single equation", "Use the F test.")
        criterion = Criterion(block.designs, block.sigma)
        bound = criterion.minimise(block.restrictions.joined(hypothesis.on(at)), block.coefficients)
        rise = criterion(bound) - criterion(block.coefficients)
        if self.options.method == "ols":
            squares = (innovations(block.designs[0], bound) ** 2).sum() / (block.residuals**2).sum()
            rise = block.residuals.size * math.log(squares)
        return _chi_squared(rise, len(hypothesis.q))

    def __repr__(self) -> str:
        return f"{self.options.method.upper()} estimates\n{self.summary()}"

    def _repr_html_(self) -> str:
        return in_notebook(f"{self.options.method.upper()} estimates", self.summary())

    def _hypothesis(self, texts: str | Sequence[str]) -> Restrictions:
        found = read_restrictions(
            texts, self._labels, self.system.places.get("tests"), self._restrictions
        )
        if len(self._touched(found)) != 1:
            cause = (
                "a hypothesis must concern one equation, or equations that were estimated together"
            )
            raise EstimationError(
                cause, "Use 3SLS to test across equations.", self.system.places.get("tests")
            )
        return found

    def _touched(self, restrictions: Restrictions) -> list[tuple[np.ndarray, Block]]:
        return [(at, block) for at, block in self.blocks if restrictions.R[:, at].any()]

    def _need_instruments(self) -> None:
        if self.options.method == "ols":
            raise EstimationError("OLS has no instruments to judge", "Use 2sls or 3sls.")


def _chi_squared(statistic: float, df: int) -> HypothesisTest:
    return HypothesisTest(statistic, df, float(stats.chi2.sf(statistic, df)) if df else math.nan)
