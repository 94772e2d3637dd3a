"""The paper's cells and statements against ours.

A table's cells for one consumer, or one method, are cases of one claim. The naive answers are a
consumer who spends her income, and that habit and durability have no effect, which is M1.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.stats import skew

from estimation.studies.claims import Claim, combine_by_name, number, statement
from estimation.studies.conclusions import Conclusion, conclusion
from estimation.studies.liquidity_constraints import published
from estimation.studies.liquidity_constraints.consumer import Parameters, respond
from estimation.studies.liquidity_constraints.tables import Samples
from estimation.studies.scores import Scores

_ZERO = 1e-9
_BASIS = "2 s.d. of a 500-period sample, and the printed rounding"
_SPENDS, _PLAIN = "she spends her income", "no effect of habit or durability"
_NEARLY = 0.07  # the gap between the two methods in the paper's Table 2
_SKEWED = 2 * (6 / published.SAMPLE) ** 0.5  # two standard errors, in a normal sample
_SUBJECTS = {"Table 3": "Volatility", "Table 4": "Persistence", "Table 5": "Assets"}
_IMPACT = "The impact is largest with durability and smallest with habit"
_OSCILLATES = "Durability makes expenditure oscillate"
_NOISIER = "Durability makes consumption noisier than income, in like units"
_LEFT_TAIL = "Consumption has a thick left tail"


def judge(
    simulated: Mapping[Parameters, Samples],
    table_2: pd.DataFrame,
    cells: pd.DataFrame,
    base: Parameters,
) -> Scores:
    accuracy = _accuracy(table_2, base)
    claims = combine_by_name(
        [
            *_response_cases(base),
            *_table_2_cases(table_2, base.r),
            (_by_method("extended path"), accuracy),
            *_cell_cases(cells),
            *((claim.claim, claim) for claim in _simulation_claims(simulated, base)),
        ]
    )

    def by_statements(text: str, *found: Claim) -> Conclusion:
        evidence = " ".join(f"{c.criterion[0].upper()}{c.criterion[1:]}." for c in found)
        return conclusion(text, found, evidence)

    plain, habit = (
        cells.xs((published.RHOS[0], alpha, 1.0), level=["rho", "alpha", "delta"]).droplevel(
            "model"
        )
        for alpha in (0.0, max(published.ALPHAS))
    )
    evidence = " ".join(
        f"{words} from {plain.at[name, 'ours']:.2f} to {habit.at[name, 'ours']:.2f} "
        f"(the paper: {plain.at[name, 'published']:g} to {habit.at[name, 'published']:g})."
        for name, words in [
            ("volatility", "Strong habit takes relative volatility"),
            ("mean_assets", "It takes mean assets, in per cent of income,"),
        ]
    )
    if claims["Volatility in M2"].naive_passes:
        evidence += " Only assets count, since a consumer without habit passes for volatility too."
    conclusions = [
        by_statements("The extended path is nearly as accurate as an exact solution.", accuracy),
        by_statements("A limit on borrowing skews consumption to the left.", claims[_LEFT_TAIL]),
        by_statements(
            "Durability makes spending answer income more strongly, and oscillate.",
            claims[_IMPACT],
            claims[_OSCILLATES],
        ),
        by_statements("Durability can make consumption noisier than income.", claims[_NOISIER]),
        conclusion(
            "Habit smooths consumption and raises assets.",
            [claims["Volatility in M2"], claims["Assets in M2"]],
            evidence,
        ),
    ]
    return Scores(conclusions, list(claims.values()))


def _by_method(method: str) -> str:
    return f"Volatility in M1 by the size of shocks: {method}"


def _cell(
    source: str, claim: str, row: pd.Series, rounding: float, naive: Mapping[str, float]
) -> Claim:
    tolerance = 2 * row["sample_sd"] + rounding
    return number(source, claim, row["published"], row["ours"], tolerance, _BASIS, naive=naive)


def _table_2_cases(table_2: pd.DataFrame, stated_r: float) -> Iterator[tuple[str, Claim]]:
    for (rho, sigma, method), row in table_2.xs(stated_r).iterrows():
        claim = f"Volatility, {method}: rho {rho:g}, sigma {sigma:g}"
        yield _by_method(method), _cell("Table 2", claim, row, 0.005, {_SPENDS: 1.0})


def _cell_cases(cells: pd.DataFrame) -> Iterator[tuple[str, Claim]]:
    for (name, rho, model, alpha, delta), row in cells.dropna().iterrows():
        source = published.STATISTICS[name]
        claim = (
            f"{name.replace('_', ' ').capitalize()}, {model}: rho {rho:g}, alpha "
            f"{alpha:g}, delta {delta:g}"
        )
        naive = {_SPENDS: {"volatility": 1.0, "persistence": rho}.get(name, 0.0)}
        if model != "M1":
            naive[_PLAIN] = cells.at[(name, rho, "M1", 0.0, 1.0), "ours"]
        case = _cell(source, claim, row, 0.05 if "assets" in name else 0.005, naive)
        if delta < 1 and source != "Table 5":
            case = case.chose("Tables 3 and 4 measure the services of goods, and not spending")
        yield f"{_SUBJECTS[source]} in {model}", case


def _response_cases(base: Parameters) -> Iterator[tuple[str, Claim]]:
    consumers = [replace(base, alpha=a, delta=d) for d in (1.0, 0.5) for a in (0.0, 0.5)]
    paths = {p.name: respond(p) for p in consumers}
    spans = {name: int((path["assets"] > _ZERO).sum()) for name, path in paths.items()}
    claim = "Periods for which M1 saves after a shock"
    span = number("Section 4.1", claim, 6, spans["M1"], 0, naive={_SPENDS: 0})
    yield claim, span.chose("the periods are those with assets, and not with higher spending")

    for claim, longer, shorter in [
        ("Habit lengthens saving", "M2", "M1"),
        ("Durability lengthens saving", "M3", "M1"),
        ("Durability lengthens saving", "M4", "M2"),
    ]:
        yield claim, statement(
            "Section 4.1", f"{longer} saves for longer than {shorter}",
            lambda extra: extra > 0, spans[longer] - spans[shorter],
            f"{spans[longer]} periods against {spans[shorter]}", naive={_PLAIN: 0},
        )  # fmt: skip

    impacts = pd.Series({name: path.at[1, "expenditure"] for name, path in paths.items()})
    yield _IMPACT, statement(
        "Section 4.1", _IMPACT,
        lambda x: x["M3"] > x.drop("M3").max() and x["M2"] < x.drop("M2").min(), impacts,
        "on impact, M1 to M4 spend " + ", ".join(f"{impact:.4f}" for impact in impacts),
        naive={_PLAIN: 0 * impacts + impacts["M1"]},
    )  # fmt: skip
    yield _OSCILLATES, statement(
        "Section 4.1", _OSCILLATES, lambda path: _turns(path) >= 2, paths["M3"],
        f"spending with durability turns {_turns(paths['M3'])} times in five periods",
        naive={_PLAIN: paths["M1"]},
    )  # fmt: skip
    for p in consumers[:3]:
        saved = respond(p, -0.03)["assets"].max()
        yield "Nothing is saved after a fall in income", statement(
            "Section 4.1", f"{p.name} saves nothing after a fall in income",
            lambda assets: assets < _ZERO, saved, f"assets reach {abs(saved):.5f}",
            naive={_SPENDS: 0.0},
        )  # fmt: skip


def _turns(path: pd.DataFrame) -> int:
    return int((np.diff(np.sign(np.diff(path["expenditure"].loc[1:5]))) != 0).sum())


def _simulation_claims(
    simulated: Mapping[Parameters, Samples], base: Parameters
) -> Iterator[Claim]:
    low, high = (
        float(skew(simulated[replace(base, rho=rho)]["consumption"], axis=None))
        for rho in published.RHOS
    )
    income = simulated[replace(base, rho=published.RHOS[0])]["income"]
    yield statement(
        "Section 4.2", _LEFT_TAIL, lambda skewness: skewness < -_SKEWED, low,
        f"its skewness in M1 is {low:.2f}, and must be below {-_SKEWED:.2f}",
        naive={_SPENDS: float(skew(income, axis=None))},
    )  # fmt: skip
    yield statement(
        "Section 4.2", "Persistent income makes consumption more symmetric",
        lambda skewness: abs(skewness) < abs(low), high, f"{high:.2f} against {low:.2f}",
        naive={"no effect of persistence": low},
    )  # fmt: skip

    def noise(delta: float) -> float:
        samples = simulated[replace(base, rho=0.75, delta=delta)]
        consumption = samples["consumption"]
        return float(consumption.std() / consumption.mean() / samples["income"].std())

    yield statement(
        "Section 4.2", _NOISIER, lambda ratio: ratio > 1, noise(0.15),
        f"relative to its own mean, which is 2 - delta, its s.d. is {noise(0.15):.2f} of income's",
        naive={_SPENDS: 1.0, _PLAIN: noise(1.0)},
    )  # fmt: skip


def _accuracy(table_2: pd.DataFrame, base: Parameters) -> Claim:
    exact, path = table_2.loc[
        [(base.r, 0.15, 0.03, method) for method in ("exact", "extended path")], "ours"
    ]
    return statement(
        "Section 3",
        "The extended path has nearly the exact solution's volatility",
        lambda volatility: abs(volatility - exact) <= _NEARLY,
        path,
        f"relative volatility is {path:.3f}, against an exact {exact:.3f}; 'nearly' is "
        f"{_NEARLY}, the gap in the paper's Table 2",
        naive={_SPENDS: 1.0},
    )
