"""The paper's cells and conclusions against ours.

A term of one country's equation is one claim, with a case for each estimator. So is a system's
stability, whose verdict and largest root come from the same roots.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import pandas as pd

from estimation.studies.claims import Claim, combine_by_name, number, statement, untested
from estimation.studies.conclusions import Conclusion, conclusion
from estimation.studies.ems import published
from estimation.studies.ems.estimates import Estimation
from estimation.studies.ems.stability import Economy, Stability
from estimation.studies.scores import Scores

# For cells without a standard error: a margin, and a share of the published value.
_TOLERANCES = {
    "rho": (0.1, 0.0),
    "durbin_watson": (0.3, 0.0),
    "durbin_h": (1.0, 0.0),
    "standard_error": (0.0, 0.25),
    "likelihood_ratio": (0.0, 0.5),
}
_ROOT_SHARE = 0.5  # of the largest root's distance from one
_FIRST = ["First set, OLS", "First set, 2SLS"]
_WITHOUT_GERMANY = [f"{case}, without Germany" for case in _FIRST]
_SECOND = ["Second set, OLS", "Second set, 3SLS"]
_US_RAISED = ["(a) US q at .009", "(c) Both"]
_SYSTEMS = {
    "Stability of the first set": _FIRST,
    "Stability of the first set without Germany": _WITHOUT_GERMANY,
    "Stability of the second set": _SECOND,
    "Stability with a stronger US response to the real exchange rate": _US_RAISED,
    "Stability with stronger responses elsewhere": ["(b) Other q up by 2 s.e."],
}


def judge(
    cells: pd.DataFrame, estimation: Estimation, economies: Mapping[tuple[str, str], Economy]
) -> Scores:
    terms = combine_by_name(_cell_cases(cells, estimation))
    stability = {case: _stability_cases(case, economies) for case in published.STABILITY}
    systems = combine_by_name(
        (name, claim) for name, cases in _SYSTEMS.items() for c in cases for claim in stability[c]
    )

    def by_stability(text: str, cases: list[str]) -> Conclusion:
        found = [stability[case][0] for case in cases]
        evidence = " ".join(f"{c}: {f.criterion}." for c, f in zip(cases, found, strict=True))
        return conclusion(text, found, evidence)

    def by_terms(text: str, wanted: list[tuple[str, str]]) -> Conclusion:
        names = [_name(table, c, term) for table, term in wanted for c in published.COUNTRIES]
        tested = [terms[name] for name in names if name in terms and terms[name].passes is not None]
        passed = sum(bool(claim.passes) for claim in tested)
        evidence = (
            f"We come within two published standard errors, by every estimator, for {passed} of "
            f"the {len(tested)} coefficients that the data allow."
        )
        return conclusion(text, tested, evidence)

    conclusions = [
        by_stability(
            "The first set of estimates has no unique stable path, but has one without Germany.",
            _FIRST + _WITHOUT_GERMANY,
        ),
        by_stability("The second set has a unique stable path.", _SECOND),
        by_stability(
            "A stronger US response to the real exchange rate destroys that path.", _US_RAISED
        ),
        by_terms(
            "Money demand answers prices, income and interest as the first set estimates.",
            [("13.1", "p"), ("13.1", "y"), ("13.1", "r")],
        ),
        by_terms(
            "Inflation answers the output gap as the paper estimates.",
            [("13.3", "y(-1)"), ("13.6", "gap(-1)")],
        ),
    ]
    return Scores(conclusions, [*terms.values(), *systems.values()])


def _name(table: str, country: str, term: str) -> str:
    return f"{published.TABLES[table]}, {country}: {term}"


def _cell_cases(cells: pd.DataFrame, estimation: Estimation) -> Iterator[tuple[str, Claim]]:
    for (table, country, method, term), cell in cells.dropna(subset="note").iterrows():
        if cell["note"] != "imposed":
            case = _cell(cell, (table, country, method), term, estimation)
            yield _name(table, country, term), case
    for (table, term), (value, f) in published.IMPOSED.items():
        claim = f"USA: F statistic of {term} = {value}"
        ours = estimation.imposed_f(table)
        yield (
            claim,
            number(f"Table {table}", claim, f, ours, f / 2, "half of it", naive={"zero": 0}),
        )


def _cell(cell: pd.Series, key: tuple[str, str, str], term: str, estimation: Estimation) -> Claim:
    table, country, method = key
    source, claim = f"Table {table}", f"{country}, {method.upper()}: {term}"
    value, error = cell["published"], cell["published_se"]
    if cell["note"]:
        return untested(source, claim, value, cell["note"])
    if key not in estimation.fits:
        return untested(source, claim, value, "the equation was skipped")
    if term in ("const", "time"):
        return untested(source, claim, value, "it depends on units that the paper does not give")
    if math.isnan(cell["ours"]):
        return untested(source, claim, value, "it is not defined for our estimate")
    naive = _naive_cells(key, term, estimation)
    if math.isnan(error):
        margin, share = _TOLERANCES[term]
        return number(source, claim, value, cell["ours"], margin + share * abs(value), naive=naive)
    return number(source, claim, value, cell["ours"], 2 * error, "2 published s.e.", naive=naive)


def _naive_cells(key: tuple[str, str, str], term: str, estimation: Estimation) -> dict[str, float]:
    if term == "standard_error":
        explained = estimation.explained(key)
        return {"no regressors": explained.std(), "no change": explained.diff().std()}
    if term == "durbin_watson":
        return {"no autocorrelation": 2.0}
    if term in ("p(-1)", "rho"):
        return {"zero": 0.0, "a random walk": 1.0}
    return {"zero": 0.0}


def _stability_cases(
    case: str, economies: Mapping[tuple[str, str], Economy]
) -> tuple[Claim, Claim]:
    """Whether there is a unique stable path, and the largest root."""
    source, largest, holds = published.STABILITY[case]
    economy = economies["published", case]
    found = economy.stability()
    naive: dict[str, Stability] = {
        "no effect of the real exchange rate": replace(economy, D=0 * economy.D).stability()
    }
    unchanged = _SECOND[1] if source == "Table 13.8" else case.removesuffix(", without Germany")
    if unchanged != case:
        naive["no effect of the experiment"] = economies["published", unchanged].stability()
    has_path = statement(
        source,
        f"{case}: there is {'a' if holds else 'no'} unique stable path",
        lambda stability: stability.holds == holds,
        found,
        f"{found.outside} explosive roots for {found.needed} exchange rates",
        naive=naive,
    )
    root = number(
        source, f"{case}: largest root", largest, abs(found.roots[0]),
        _ROOT_SHARE * (largest - 1), "half its distance from one",
        naive={name: abs(stability.roots[0]) for name, stability in naive.items()},
    )  # fmt: skip
    return has_path, root
