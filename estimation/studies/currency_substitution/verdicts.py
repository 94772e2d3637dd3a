"""The statements of the thesis's section V, judged on its grid and on the accurate solution."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from estimation.studies.claims import Claim, statement
from estimation.studies.currency_substitution.grid import BALANCES

_ROUNDING = 1e-6
STATE, DOMESTIC, FOREIGN = 2, 3, 4  # axes, after those of income and cost


def judge(
    surfaces: pd.DataFrame, ratios: pd.DataFrame, base: Mapping[str, float]
) -> Iterator[Claim]:
    """For one mode. `surfaces` run over income, cost and the states; `ratios` over experiments."""
    shape = surfaces.index.remove_unused_levels().levshape
    V, c, mf, h, ratio = (
        surfaces.sort_index()[name].to_numpy().reshape(shape)
        for name in ("value", "consumption", "foreign", "domestic", "ratio")
    )
    wealth = BALANCES[:, None] + BALANCES
    incomes = np.sort(surfaces.index.unique("income"))[:, None, None, None, None]
    costs = np.sort(surfaces.index.unique("cost"))

    def rises(values: np.ndarray, *axes: int) -> np.ndarray:
        return np.concatenate([np.diff(values, axis=axis).ravel() for axis in axes])

    state_by_state = [
        ("Value rises with each balance", rises(V, DOMESTIC, FOREIGN)),
        ("Value does not rise with inflation", -rises(V, STATE)),
        (
            "Value is concave in each balance",
            -np.concatenate([np.diff(V, 2, axis).ravel() for axis in (DOMESTIC, FOREIGN)]),
        ),
        ("Consumption rises with each balance", rises(c, DOMESTIC, FOREIGN)),
        (
            "Without a cost, consumption is symmetric in the balances",
            -np.abs(c - c.swapaxes(DOMESTIC, FOREIGN))[:, costs == 0].ravel(),
        ),
        (
            "Wealth above twice the income is only partly spent",
            np.where(wealth > 2 * incomes, mf + h - incomes - 2 * _ROUNDING, 0).ravel(),
        ),
        ("A higher cost lowers consumption out of foreign money", -rises(c[:, :, :, 0], 1)),
        ("Foreign saving rises with foreign balances", rises(mf, FOREIGN)),
        ("Domestic saving rises with each balance", rises(h, DOMESTIC, FOREIGN)),
        ("Higher inflation shifts saving to foreign money", rises(ratio, STATE)),
        ("A lower cost raises foreign saving", -rises(mf, 1)),
    ]
    for claim, margins in state_by_state:
        if margins.size:
            against = int((margins < -_ROUNDING).sum())
            worst = f", by up to {-margins.min():.2g}" if against else ""
            yield statement(
                "Section V",
                claim,
                not against,
                f"{against:,} of {margins.size:,} comparisons go against it{worst}",
            )

    usual = ratios.xs("thesis", level="inflation")["mean"]
    for claim, means, sign in [
        ("A higher cost raises the mean ratio", usual.xs(base["income"], level="income"), 1),
        ("A higher income lowers the mean ratio", usual.xs(base["cost"], level="cost"), -1),
    ]:
        means = means.sort_index()
        evidence = ", ".join(f"{mean:.3f} at {at:g}" for at, mean in means.items())
        yield statement(
            "Figures 10-12", claim, sign * (means.iloc[-1] - means.iloc[0]) > _ROUNDING, evidence
        )
    by_process = ratios.xs((base["income"], base["cost"]), level=["income", "cost"])
    for process, row in by_process.drop("thesis").iterrows():
        for verb, column, sign in (("raises", "mean", 1), ("steadies", "sd", -1)):
            before = by_process.at["thesis", column]
            evidence = f"its {column} goes from {before:.3f} to {row[column]:.3f}"
            yield statement(
                "Figures 10-12",
                f"Higher inflation ({process}) {verb} the ratio",
                sign * (row[column] - before) > _ROUNDING,
                evidence,
            )
