"""The statements of the thesis's section V, judged on its grid and on the accurate solution.

The naive answer is no effect: a household that spends all that it has carried over, and whose value
and choices answer nothing.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from estimation.studies.claims import Claim, combine_by_name, statement
from estimation.studies.conclusions import Conclusion, conclusion
from estimation.studies.currency_substitution.grid import BALANCES
from estimation.studies.scores import Scores

_ROUNDING = 1e-6
_NAIVE = "no effect"
COST, STATE, DOMESTIC, FOREIGN = 1, 2, 3, 4  # axes, after that of income

_RISING, _CONCAVE = "Value rises with each balance", "Value is concave in each balance"
_PARTLY_SPENT = "Wealth above twice the income is only partly spent"
_SYMMETRIC = "Without a cost, consumption is symmetric in the balances"
_BY_COST, _BY_INCOME = (
    "A higher cost raises the mean ratio",
    "A higher income lowers the mean ratio",
)
_RAISED, _STEADIED = "Higher inflation raises the ratio", "Higher inflation steadies the ratio"

Cases = list[tuple[str, Claim]]  # each with the name of its claim


class _Surfaces(NamedTuple):
    """Arrays over income, cost, inflation and the two balances."""

    value: np.ndarray
    consumption: np.ndarray
    foreign: np.ndarray
    domestic: np.ndarray
    ratio: np.ndarray


def judge(surfaces: pd.DataFrame, ratios: pd.DataFrame, base: Mapping[str, float]) -> Cases:
    """For one mode. `surfaces` run over income, cost and the states; `ratios` over experiments."""
    return [*_state_by_state(surfaces), *_long_run(ratios, base)]


def score(by_mode: Mapping[str, Cases]) -> Scores:
    """A statement is one claim, and must hold in every mode."""
    claims = combine_by_name(
        (name, replace(case, claim=f"{case.claim} ({mode})"))
        for mode, cases in by_mode.items()
        for name, case in cases
    )

    def from_claims(text: str, *names: str) -> Conclusion:
        evidence = " ".join(
            f"{mode.capitalize()}: "
            + "; ".join(case.criterion for name, case in cases if name in names)
            + "."
            for mode, cases in by_mode.items()
        )
        found = [claims[name] for name in names if name in claims]
        return conclusion(text, found, evidence if found else "No such experiment was run.")

    conclusions = [
        from_claims("Higher inflation raises the long-run share of foreign money.", _RAISED),
        from_claims("Higher inflation also steadies that share.", _STEADIED),
        from_claims("A higher cost of conversion raises the share.", _BY_COST),
        from_claims("A higher income lowers the share.", _BY_INCOME),
        from_claims("Value rises with each balance, and is concave in it.", _RISING, _CONCAVE),
    ]
    return Scores(conclusions, list(claims.values()))


def _state_by_state(surfaces: pd.DataFrame) -> Iterator[tuple[str, Claim]]:
    shape = surfaces.index.remove_unused_levels().levshape
    ordered = surfaces.sort_index()
    ours = _Surfaces(*(ordered[name].to_numpy().reshape(shape) for name in _Surfaces._fields))
    incomes = np.sort(surfaces.index.unique("income"))[:, None, None, None, None]
    costs = np.sort(surfaces.index.unique("cost"))
    zero = np.zeros(shape)
    naive = _Surfaces(zero, zero, zero, zero + incomes, zero)
    is_rich = np.broadcast_to(BALANCES[:, None] + BALANCES > 2 * incomes, shape)

    def rises(values: np.ndarray, *axes: int, order: int = 1) -> np.ndarray:
        return np.concatenate([np.diff(values, order, axis).ravel() for axis in axes])

    def symmetry(s: _Surfaces) -> np.ndarray:
        swapped = s.consumption.swapaxes(DOMESTIC, FOREIGN)
        return np.asarray(-np.abs(s.consumption - swapped)[:, costs == 0].ravel())

    # A margin is positive where the statement is true, and negative where it is contradicted.
    margins: dict[str, Callable[[_Surfaces], np.ndarray]] = {
        _RISING: lambda s: rises(s.value, DOMESTIC, FOREIGN),
        "Value falls with inflation": lambda s: -rises(s.value, STATE),
        _CONCAVE: lambda s: -rises(s.value, DOMESTIC, FOREIGN, order=2),
        "Consumption rises with each balance": lambda s: rises(s.consumption, DOMESTIC, FOREIGN),
        _SYMMETRIC: symmetry,
        _PARTLY_SPENT: lambda s: (s.foreign + s.domestic - incomes - 2 * _ROUNDING)[is_rich],
        "A higher cost lowers consumption out of foreign money": (
            lambda s: -rises(s.consumption[:, :, :, 0], COST)
        ),
        "Foreign saving rises with foreign balances": lambda s: rises(s.foreign, FOREIGN),
        "Domestic saving rises with each balance": lambda s: rises(s.domestic, DOMESTIC, FOREIGN),
        "Higher inflation shifts saving to foreign money": lambda s: rises(s.ratio, STATE),
        "A lower cost raises foreign saving": lambda s: -rises(s.foreign, COST),
    }
    for claim, margins_of in margins.items():
        found = margins_of(ours)
        if not found.size:
            continue
        against = int((found < -_ROUNDING).sum())
        worst = f", by up to {-found.min():.2g}" if against else ""
        case = statement(
            "Section V",
            claim,
            _is_never_contradicted if claim == _SYMMETRIC else _is_borne_out,
            found,
            f"{against:,} of {found.size:,} comparisons go against it{worst}",
            naive={_NAIVE: margins_of(naive)},
        )
        if claim == _PARTLY_SPENT:
            case = case.chose("wealth must exceed twice the income, and not just the income")
        yield claim, case


def _is_never_contradicted(margins: np.ndarray) -> bool:
    return bool((margins >= -_ROUNDING).all())


def _is_borne_out(margins: np.ndarray) -> bool:
    """A flat surface contradicts nothing, so some state must also speak for the statement."""
    return _is_never_contradicted(margins) and bool((margins > _ROUNDING).any())


def _long_run(ratios: pd.DataFrame, base: Mapping[str, float]) -> Iterator[tuple[str, Claim]]:
    def moves(claim: str, sign: int, change: float, evidence: str) -> Claim:
        return statement(
            "Figures 10-12", claim, lambda x: sign * x > _ROUNDING, change, evidence,
            naive={_NAIVE: 0.0},
        )  # fmt: skip

    usual = ratios.xs("thesis", level="inflation")["mean"]
    for claim, fixed, varied, sign in [
        (_BY_COST, "income", "cost", 1),
        (_BY_INCOME, "cost", "income", -1),
    ]:
        means = usual.xs(base[fixed], level=fixed).sort_index()
        evidence = ", ".join(f"{mean:.3f} at {varied} {at:g}" for at, mean in means.items())
        yield claim, moves(claim, sign, means.iloc[-1] - means.iloc[0], evidence)
    by_process = ratios.xs((base["income"], base["cost"]), level=["income", "cost"])
    for process, row in by_process.drop("thesis").iterrows():
        for claim, column, word, sign in (
            (_RAISED, "mean", "mean", 1),
            (_STEADIED, "sd", "s.d.", -1),
        ):
            before = by_process.at["thesis", column]
            evidence = f"its {word} goes from {before:.3f} to {row[column]:.3f} with {process}"
            name = claim.replace("inflation", f"inflation ({process})")
            yield claim, moves(name, sign, row[column] - before, evidence)
