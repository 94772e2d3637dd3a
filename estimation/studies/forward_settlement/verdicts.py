"""The thesis's statements. Each is one claim, with a case for each setting.

The naive answer is that the cap has no effect, which is the same economy without debt.
"""

import numpy as np
import pandas as pd

from estimation.studies.claims import Claim, combine, statement
from estimation.studies.conclusions import conclusion
from estimation.studies.scores import Scores

_ROUNDING = 1e-9
_LAST_DEBT = 0.9  # of Figure 4.2
_NAIVE = "no effect of the cap"


def judge(plotted: pd.DataFrame, by_debt: pd.DataFrame, by_variance: pd.DataFrame) -> Scores:
    """Each table has rows for every setting. Those of `by_debt` start from no debt."""
    names = list(by_debt.index.unique())
    debt_free = {name: by_debt.loc[[name]].iloc[0] for name in names}
    highest = {name: plotted.loc[[name]].sort_values("debt").iloc[-1] for name in names}
    alike = combine(
        "With little debt the two forwards have one price",
        (_alike(name, by_debt.loc[[name]].iloc[1], debt_free[name]) for name in names),
    )
    with_debt, with_variance = (
        combine(
            f"The deliverable price rises with {cause}, and the non-deliverable one falls",
            (_part(source, name, cause, table.loc[[name]], debt_free[name]) for name in names),
        )
        for source, cause, table in (
            ("Figure 4.2", "debt", by_debt),
            ("Figure 4.3", "variance", by_variance),
        )
    )
    u_shape = combine(
        "High debt makes the non-deliverable curve U-shaped, and so lifts the dollar spread",
        (_dips(name, highest[name], debt_free[name]) for name in names),
    )
    last_point = combine(
        "The last point of Figure 4.2 is an equilibrium",
        (_is_equilibrium(name, by_debt.loc[[name]]) for name in names),
    )
    premium = combine(
        "Default risk gives the synthetic bond a premium",
        (_premium(name, plotted.loc[[name]], debt_free[name]) for name in names),
    )

    def settings_of(claim: Claim) -> str:
        failing = [name for name, case in zip(names, claim.cases, strict=True) if not case.passes]
        text = f"It is true in {len(names) - len(failing)} of {len(names)} settings."
        return text + f" It fails with: {'; '.join(failing)}." * bool(failing)

    conclusions = [
        conclusion(text, claim.cases, settings_of(claim) + remark)
        for text, claim, remark in [
            (
                "With little debt, the currency of settlement does not matter.",
                alike,
                " A model in which the cap never matters says the same." * alike.naive_passes,
            ),
            ("More debt drives the two forward prices apart.", with_debt, ""),
            ("More uncertainty drives them apart too.", with_variance, ""),
            (
                "High debt bends the non-deliverable curve into a U, and lifts the dollar "
                "spread above the domestic rate.",
                u_shape,
                "",
            ),
            (
                "Default risk gives the synthetic bond a premium.",
                premium,
                " But it follows from the rule for default, which we had to choose.",
            ),
        ]
    ]
    return Scores(conclusions, [alike, with_debt, with_variance, u_shape, last_point, premium])


def _alike(name: str, least: pd.Series, debt_free: pd.Series) -> Claim:
    def gap(row: pd.Series) -> float:
        return float(abs(row["deliverable"] - row["non_deliverable"]))

    return statement(
        "Section 5",
        f"{name}: with little debt the two forwards have one price",
        lambda row: gap(row) < _ROUNDING,
        least,
        f"they are {gap(least):.4f} apart at a debt of {least['debt']:g}",
        naive={_NAIVE: debt_free},
    )


def _part(source: str, name: str, cause: str, table: pd.DataFrame, debt_free: pd.Series) -> Claim:
    def move_apart(prices: np.ndarray) -> bool:
        steps = np.diff(prices, axis=0) * [1, -1]
        return bool((steps > -_ROUNDING).all() and (steps.sum(axis=0) > _ROUNDING).all())

    columns = ["deliverable", "non_deliverable"]
    prices = table.loc[table["valid"] == "yes", columns].to_numpy()
    up, down = np.diff(prices, axis=0).sum(axis=0)
    return statement(
        source,
        f"{name}: the two prices move apart with {cause}",
        move_apart,
        prices,
        f"they change by {up:.4f} and {down:.4f} over the valid cases; no step may go back",
        naive={_NAIVE: np.tile(debt_free[columns].to_numpy(float), (len(prices), 1))},
    )


def _dips(name: str, highest: pd.Series, debt_free: pd.Series) -> Claim:
    """Section 4.4's statement on the dollar spread is this same inequality."""
    return statement(
        "Figure 4.1",
        f"{name}: high debt makes the non-deliverable curve U-shaped",
        lambda row: row["dollar_spread"] > 1,
        highest,
        f"at a debt of {highest['debt']:g}, spot over the one-period price is "
        f"{highest['dollar_spread']:.4f}",
        naive={_NAIVE: debt_free},
    )


def _is_equilibrium(name: str, by_debt: pd.DataFrame) -> Claim:
    last = by_debt.iloc[(by_debt["debt"] - _LAST_DEBT).abs().to_numpy().argmin()]
    return statement(
        "Figure 4.2",
        f"{name}: its last point is an equilibrium",
        lambda row: row["valid"] == "yes",
        last,
        f"the spot rate is {last['spot']:.3f} at a debt of {last['debt']:.2f}",
        naive={_NAIVE: by_debt.iloc[0]},
    )


def _premium(name: str, plotted: pd.DataFrame, debt_free: pd.Series) -> Claim:
    risky = plotted.loc[plotted["default_probability"] > _ROUNDING, "synthetic_premium"]
    return statement(
        "Equation 4-5",
        f"{name}: default risk gives the synthetic bond a premium",
        lambda premiums: len(premiums) and (premiums > 1 + _ROUNDING).all(),
        risky.to_numpy(),
        f"its promised yield is up to {risky.max():.4f} times the domestic bond's",
        naive={_NAIVE: np.array([debt_free["synthetic_premium"]])},
    ).chose("default happens exactly when the cap binds")
