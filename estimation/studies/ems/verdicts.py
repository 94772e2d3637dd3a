"""The paper's cells and conclusions against ours."""

import math
from collections.abc import Iterator, Mapping

import pandas as pd

from estimation.studies.claims import Claim, number, statement, untested
from estimation.studies.ems import published
from estimation.studies.ems.estimates import Estimation
from estimation.studies.ems.stability import Stability

# For cells without a standard error: a margin, and a share of the published value.
_TOLERANCES = {
    "rho": (0.1, 0.0),
    "durbin_watson": (0.3, 0.0),
    "durbin_h": (1.0, 0.0),
    "standard_error": (0.0, 0.25),
    "likelihood_ratio": (0.0, 0.5),
}
_ROOT_SHARE = 0.5  # of the largest root's distance from one


def cell_claims(cells: pd.DataFrame, estimation: Estimation) -> Iterator[Claim]:
    for (table, country, method, term), cell in cells.dropna(subset="note").iterrows():
        source, claim = f"Table {table}", f"{country}, {method.upper()}: {term}"
        value, error = cell["published"], cell["published_se"]
        if cell["note"] == "imposed":
            continue
        if cell["note"]:
            yield untested(source, claim, value, cell["note"])
        elif (table, country, method) not in estimation.fits:
            yield untested(source, claim, value, "the equation was skipped")
        elif term in ("const", "time"):
            yield untested(source, claim, value, "it depends on units that the paper does not give")
        elif math.isnan(cell["ours"]):
            yield untested(source, claim, value, "it is not defined for our estimate")
        elif math.isnan(error):
            margin, share = _TOLERANCES[term]
            yield number(source, claim, value, cell["ours"], margin + share * abs(value))
        else:
            yield number(source, claim, value, cell["ours"], 2 * error, "2 published s.e.")
    for (table, term), (value, f) in published.IMPOSED.items():
        claim = f"USA: F statistic of {term} = {value}"
        yield number(f"Table {table}", claim, f, estimation.imposed_f(table), f / 2, "half of it")


def stability_claims(cases: Mapping[tuple[str, str], Stability]) -> Iterator[Claim]:
    for case, (source, largest, holds) in published.STABILITY.items():
        found = cases["published", case]
        claim = f"{case}: there is {'a' if holds else 'no'} unique stable path"
        yield statement(source, claim, found.holds == holds, f"Blanchard-Kahn {found.verdict}")
        tolerance, basis = _ROOT_SHARE * (largest - 1), "half its distance from one"
        yield number(
            source, f"{case}: largest root", largest, abs(found.roots[0]), tolerance, basis
        )
