"""The paper's cells and statements against ours."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.stats import skew

from estimation.studies.claims import Claim, number, statement
from estimation.studies.liquidity_constraints import published
from estimation.studies.liquidity_constraints.consumer import Parameters, respond
from estimation.studies.liquidity_constraints.tables import Samples

_ZERO = 1e-9
_BASIS = "2 s.d. of a 500-period sample, and the printed rounding"


def cell_claims(table_2: pd.DataFrame, others: pd.DataFrame, stated_r: float) -> Iterator[Claim]:
    def cell(source: str, claim: str, row: pd.Series, rounding: float) -> Claim:
        return number(
            source, claim, row["published"], row["ours"], 2 * row["sample_sd"] + rounding, _BASIS
        )

    for (rho, sigma, method), row in table_2.xs(stated_r).iterrows():
        yield cell("Table 2", f"Volatility, {method}: rho {rho:g}, sigma {sigma:g}", row, 0.005)
    for (name, rho, model, alpha, delta), row in others.dropna().iterrows():
        claim = (
            f"{name.replace('_', ' ').capitalize()}, {model}: rho {rho:g}, alpha "
            f"{alpha:g}, delta {delta:g}"
        )
        yield cell(published.STATISTICS[name], claim, row, 0.05 if "assets" in name else 0.005)


def response_claims(base: Parameters) -> Iterator[Claim]:
    paths = [respond(replace(base, alpha=a, delta=d)) for d in (1.0, 0.5) for a in (0.0, 0.5)]
    spans = [int((path["assets"] > _ZERO).sum()) for path in paths]
    impacts = [path.at[1, "expenditure"] for path in paths]
    yield number("Section 4.1", "Periods for which M1 saves after a shock", 6, spans[0], 0)
    for claim, longer, shorter in [
        ("M2 saves for longer than M1", 1, 0),
        ("M3 saves for longer than M1", 2, 0),
        ("M4 saves for longer than M2", 3, 1),
    ]:
        yield statement(
            "Section 4.1",
            claim,
            spans[longer] > spans[shorter],
            f"{spans[longer]} periods against {spans[shorter]}",
        )
    evidence = "M1 to M4: " + ", ".join(f"{impact:.4f}" for impact in impacts)
    holds = (np.argmax(impacts), np.argmin(impacts)) == (2, 1)
    yield statement(
        "Section 4.1",
        "The impact is largest with durability and smallest with habit",
        holds,
        evidence,
    )
    turns = int((np.diff(np.sign(np.diff(paths[2]["expenditure"].loc[1:5]))) != 0).sum())
    yield statement(
        "Section 4.1",
        "Durability makes expenditure oscillate",
        turns >= 2,
        f"{turns} turns in five periods",
    )
    for alpha, delta in ((0.0, 1.0), (0.5, 1.0), (0.0, 0.5)):
        p = replace(base, alpha=alpha, delta=delta)
        saved = respond(p, -0.03)["assets"].max()
        yield statement(
            "Section 4.1",
            f"{p.name} saves nothing after a fall in income",
            saved < _ZERO,
            f"assets reach {abs(saved):.5f}",
        )


def simulation_claims(
    simulated: Mapping[Parameters, Samples], table_2: pd.DataFrame, base: Parameters
) -> Iterator[Claim]:
    def own(rho: float, alpha: float = 0.0, delta: float = 1.0) -> Samples:
        return simulated[replace(base, rho=rho, alpha=alpha, delta=delta)]

    low, high = (float(skew(own(rho)["consumption"], axis=None)) for rho in published.RHOS)
    yield statement(
        "Section 4.2",
        "Consumption has a thick left tail",
        low < 0,
        f"its skewness in M1 is {low:.2f}",
    )
    yield statement(
        "Section 4.2",
        "Persistent income makes it more symmetric",
        abs(high) < abs(low),
        f"{high:.2f} against {low:.2f}",
    )
    durable = own(0.75, delta=0.15)
    ratio = durable["consumption"].std() / durable["consumption"].mean() / durable["income"].std()
    evidence = f"relative to its own mean, which is 2 - delta, its s.d. is {ratio:.2f} of income's"
    yield statement(
        "Section 4.2",
        "Durability makes consumption noisier than income, in like units",
        ratio > 1,
        evidence,
    )
    exact, path = table_2.loc[
        [(base.r, 0.15, 0.03, method) for method in ("exact", "extended path")], "ours"
    ]
    yield statement(
        "Section 3",
        "The extended path has nearly the exact solution's volatility",
        abs(path - exact) <= 0.07,
        f"{path:.3f} against {exact:.3f}; 'nearly' is 0.07, the gap in its Table 2",
    )
