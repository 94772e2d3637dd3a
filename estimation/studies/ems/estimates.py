"""Estimating whatever a panel supports, and listing what it does not."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.stats.diagnostic import het_breuschpagan
from statsmodels.tools import add_constant

from estimation.errors import EstimationError
from estimation.regression.result import Estimates, estimate
from estimation.studies.ems import published
from estimation.studies.ems.equations import Specification, own, specification
from estimation.studies.ems.panel import Panel

JOINT = "joint 3sls"
_FEWEST_MONTHS = 48
_MEANINGS = {
    "m": "money", "p": "prices", "y": "production", "ybar": "production", "gap": "production",
    "r": "the short rate", "pibar": "the long yield", "oil": "the oil price",
    "q": "the real exchange rate, which needs partners' prices and exchange rates",
}  # fmt: skip


class Estimation:
    def __init__(self, panel: Panel) -> None:
        self.panel = panel
        self.fits: dict[tuple[str, str, str], tuple[Specification, Estimates]] = {}
        self._skipped: dict[tuple[str, str, str], str] = {}
        for which, methods in published.METHODS.items():
            for country in published.COUNTRIES:
                for method in methods:
                    specs = [specification(which, e, country, method) for e in published.EQUATIONS]
                    specs = [spec for spec in specs if self._has_data(spec)]
                    for together in [specs] if method == "3sls" else [[spec] for spec in specs]:
                        self._fit(together, method)
        self._fit_jointly()

    @property
    def skipped(self) -> pd.DataFrame:
        rows = pd.DataFrame(
            [(*key, why) for key, why in self._skipped.items()],
            columns=[*published.KEYS[:3], "reason"],
        )
        return rows.groupby(["table", "country", "reason"])["method"].agg(", ".join).reset_index()

    @cached_property
    def cells(self) -> pd.DataFrame:
        """Our value for every cell, with its standard error, by table, country, method and term."""
        rows, summaries = {}, {}
        for key, (spec, fit) in self.fits.items():
            if id(fit) not in summaries:
                summaries[id(fit)] = fit.summary(), fit.diagnostics()
            summary, statistics = (table.loc[spec.name] for table in summaries[id(fit)])
            for heading, term in (spec.terms | {"rho": "rho"}).items():
                if term in summary.index:
                    rows[*key, heading] = summary.loc[term, ["estimate", "std_error"]].tolist()
            watson = "durbin_h" if spec.table == "13.3" else "durbin_watson"
            for name in (watson, "standard_error", "observations"):
                rows[*key, name] = [float(statistics[name]), float("nan")]
            if (spec.table, spec.method) == ("13.3", "ols"):
                # The paper tests against a free equation with a constant.
                free = self._estimate(
                    {spec.name: spec.formula(constant=True)}, [], "ols", spec.table, []
                )
                ratio = free.likelihood_ratio([*spec.restrictions, f"{spec.name}[const] = 0"])
                rows[*key, "likelihood_ratio"] = [ratio.statistic, float("nan")]
        index = pd.MultiIndex.from_tuples(rows, names=published.KEYS)
        return pd.DataFrame(rows.values(), index, ["ours", "our_se"])

    def explained(self, key: tuple[str, str, str]) -> pd.Series:
        """A fitted equation's dependent variable, less its mean, over the months of the fit."""
        spec, fit = self.fits[key]
        formula = f"{spec.formula().partition('~')[0]}~ 1"
        residuals = estimate(
            {spec.name: formula}, self.panel.variables, sample=(self.panel.first, self.panel.last)
        ).residuals[spec.name]
        return residuals.loc[fit.residuals[spec.name].dropna().index]

    def imposed_f(self, table: str) -> float:
        """The F statistic of the coefficient that the paper imposes on the USA."""
        if (table, "USA", "ols") not in self.fits:
            return float("nan")
        spec = self.fits[table, "USA", "ols"][0]
        free = self._estimate({spec.name: spec.formula()}, [], "ols", table, [])
        return free.f_test(spec.restrictions).statistic

    def heteroscedasticity(self) -> pd.DataFrame:
        """The discussant's doubt: is the second half of the sample noisier than the first?"""
        rows = []
        for (table, country, method), (spec, fit) in self.fits.items():
            if method == "3sls":
                errors = fit.residuals[spec.name].dropna().to_numpy()
                time = add_constant(np.arange(len(errors), dtype=float))
                early, late = np.array_split(errors, 2)
                ratio = late.var(ddof=1) / early.var(ddof=1)
                p_value = stats.f.sf(ratio, len(late) - 1, len(early) - 1)
                rows.append((table, country, ratio, p_value, het_breuschpagan(errors, time)[1]))
        return pd.DataFrame(
            rows, columns=["table", "country", "variance_ratio", "p_noisier", "p_trend"]
        )

    def _has_data(self, spec: Specification) -> bool:
        months, name = min((self.panel.months(name), name) for name in spec.variables)
        if months < _FEWEST_MONTHS:
            meaning = _MEANINGS[name.partition("_")[0]]
            reason = f"only {months} months of {meaning}" if months else f"no data on {meaning}"
            if not self.panel.months(f"p_{spec.country}"):
                reason = "the country is not in the panel"
            self._skipped[spec.table, spec.country, spec.method] = reason
        return months >= _FEWEST_MONTHS

    def _fit(self, specs: Sequence[Specification], label: str) -> None:
        if not specs:
            return
        formulas = {spec.name: spec.formula() for spec in specs}
        restrictions = [text for spec in specs for text in spec.restrictions]
        countries = [spec.country for spec in specs if spec.table == "13.6"]
        try:
            fit = self._estimate(formulas, restrictions, specs[0].method, specs[0].table, countries)
        except EstimationError as error:
            self._skipped |= {(spec.table, spec.country, label): error.cause for spec in specs}
        else:
            self.fits |= {(spec.table, spec.country, label): (spec, fit) for spec in specs}

    def _fit_jointly(self) -> None:
        """All countries' equations that cover the whole sample, so that none shortens the rest."""
        specs = [spec for (_, _, method), (spec, _) in self.fits.items() if method == "3sls"]
        whole = [spec for spec in specs if all(map(self._is_whole, spec.variables))]
        if len({spec.country for spec in whole}) < 2:
            self._skipped["13.4-13.6", "all", JOINT] = "fewer than two countries cover the sample"
            return
        self._skipped |= {
            (s.table, s.country, JOINT): "it would shorten the joint sample"
            for s in specs
            if s not in whole
        }
        self._fit(whole, JOINT)

    def _is_whole(self, name: str) -> bool:
        return self.panel.months(name) == (self.panel.last - self.panel.first).n + 1

    def _estimate(
        self,
        formulas: dict[str, str],
        restrictions: list[str],
        method: str,
        table: str,
        pricing: list[str],
    ) -> Estimates:
        # Every ybar is quadratic in time. With rho taken out, last month's gap is predetermined.
        exogenous = ["time", "time^2", "january", "december", "oil"]
        for country in published.COUNTRIES:
            if self._is_whole(f"pibar_{country}"):
                exogenous.append(own("pibar + pibar(-1)", country))
        exogenous += [own("gap(-1) + pibar(-1)", country) for country in pricing]
        return estimate(
            formulas,
            self.panel.variables,
            method=method,
            instruments=None if method == "ols" else " + ".join(exogenous),
            restrictions=restrictions,
            ar1=table in published.SETS["second"].values(),
            sample=(self.panel.first, self.panel.last),
        )
