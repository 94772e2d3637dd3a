"""The paper's claims, judged at its own modes."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from estimation.studies.claims import Claim, number, statement
from estimation.studies.czech_transition.experiment import FLOAT, Experiment

# The modes are printed to two digits, so nothing computed from them can match exactly.
_SD_SHARE, _CORRELATION, _POINTS = 0.1, 0.05, 5.0

# Section 4: the figure, the shock, and the sign of each variable's response on impact.
_SIGNS = [
    (2, "e_a", {"y": 1, "pi": -1, "de": -1, "i": -1}),
    (3, "e_g", {"y": 1, "pi_h": 1, "de": -1, "pi_f": -1, "i": 1, "psi": -1}),
    (4, "e_s", {"de": 1, "i": 1, "pi_f": 1}),
    (5, "e_m", {"y": -1, "c": -1, "de": -1, "pi_f": -1}),
    (6, "e_pi", {"de": -1, "pi": 1, "i": 1, "y": -1}),
    (7, "e_y", {"y": 1, "pi_h": 1, "pi_f": 1, "de": 1, "i": 1}),
    (8, "e_i", {"de": 1, "y": 1, "pi": 1}),
]
# Sections 5.2 and 6: correlations said to be higher once the peg holds.
_RISING = [
    (11, "pi", "pi_star"), (11, "i", "pi_star"), (12, "i", "i_star"), (12, "de", "i_star"),
    (12, "pi", "i_star"), (12, "y", "i_star"), (13, "y", "y_star"), (13, "pi", "y_star"),
    (14, "de", "i"), (14, "y", "i"),
]  # fmt: skip


def table_claims(
    table_1: pd.DataFrame, shares: pd.DataFrame, table_2: pd.DataFrame
) -> Iterator[Claim]:
    for (statistic, series), row in table_1.iterrows():
        if (statistic, series) == ("correlation", "GDP growth"):
            continue
        for where, printed, ours in [
            ("data", row["published_data"], row["our_data"]),
            ("model", row["published"], row["at_published_modes"]),
        ]:
            name = "S.d." if statistic == "sd" else "Correlation with growth"
            tolerance = _SD_SHARE * printed if statistic == "sd" else _CORRELATION
            yield number("Table 1", f"{name} in the {where}: {series}", printed, ours, tolerance)
    for source, words, table in [
        ("Section 3.2", "Share", shares),
        ("Table 2", "Change in the share", table_2),
    ]:
        for (variable, shock), row in table.dropna(subset="published").iterrows():
            claim = f"{words} of {shock} in the variance of {variable}"
            yield number(source, claim, row["published"], row["at_published_modes"], _POINTS)


def response_claims(paper: Experiment) -> Iterator[Claim]:
    impact = paper.responses.sel(period=1)
    for figure, shock, signs in _SIGNS:
        for variable, sign in signs.items():
            value = impact.sel(case="Switch in 8", shock=shock, variable=variable).item()
            claim = f"{shock} {'raises' if sign > 0 else 'lowers'} {variable}"
            evidence = f"{value:.3f} on impact, with a switch in 8"
            yield statement(f"Figure {figure}", claim, sign * value > 0, evidence)
    for figure, shock in [(2, "e_a"), (5, "e_m")]:
        free, tied = impact.sel(case=[FLOAT, "Switch in 8"], shock=shock, variable="de").values
        claim = f"After {shock}, appreciation is much stronger with no switch"
        evidence = f"{free:.3f} against {tied:.3f} with a switch in 8; 'much' is taken as a tenth"
        yield statement(f"Figure {figure}", claim, free < 1.1 * tied < 0, evidence)


def rule_claims(rules: pd.DataFrame) -> Iterator[Claim]:
    for figure, claim, column, along, sign in [
        (9, "A longer transition lowers the summed loss", "best_loss", "date", -1),
        (9, "A longer transition lowers the loss per quarter", "best_loss_per_quarter", "date", -1),
        (9, "More weight on output lowers the loss", "best_loss", "tau", 1),
        (10, "rho_i rises with the weight on inflation", "rho_i", "tau", 1),
        (10, "rho_pi rises with the weight on inflation", "rho_pi", "tau", 1),
        (10, "rho_e falls with the weight on inflation", "rho_e", "tau", -1),
    ]:
        if column in rules:
            grid = rules[column].unstack(along)
            moves = sign * (grid.iloc[:, -1] - grid.iloc[:, 0]) > 1e-6
            evidence = f"from the first {along} to the last, in {moves.sum()} of {len(moves)} cases"
            yield statement(f"Figure {figure}", claim, bool(moves.all()), evidence)
    tau = rules.index.get_level_values("tau").min()
    bound = rules.loc[tau, "at_bounds"].str.contains("rho_y upper")
    claim = "rho_y reaches its upper bound when output matters most"
    yield statement(
        "Figure 10",
        claim,
        bool(bound.all()),
        f"at tau = {tau:g}, in {bound.sum()} of {len(bound)} cases",
    )


def correlation_claims(paper: Experiment) -> Iterator[Claim]:
    def path(variable: str, other: str) -> np.ndarray:
        """Quarters 0 to 20, with a switch in 8."""
        return paper.correlations.sel(case="Switch in 8", variable=variable, other=other).values

    for figure, variable, other in _RISING:
        values = path(variable, other)
        claim = f"The correlation of {variable} with {other} is higher under the peg"
        evidence = f"{values[0]:.2f} before the announcement, {values[-1]:.2f} in quarter 20"
        yield statement(f"Figure {figure}", claim, values[-1] > values[0], evidence)
    yield number(
        "Figure 11",
        "de and pi_star are nearly uncorrelated under the peg",
        0,
        path("de", "pi_star")[-1],
        0.1,
    )
    yield number(
        "Figure 14",
        "de and i are almost perfectly correlated under the peg",
        1,
        path("de", "i")[-1],
        0.1,
    )
    for figure, claim, variable, other, quarter, earlier in [
        (11, "pi with pi_star dips at the end of the transition", "pi", "pi_star", 7, 6),
        (13, "i with y_star drops at the end of the transition", "i", "y_star", 7, 6),
        (13, "de with y_star drops at the end of the transition", "de", "y_star", 7, 6),
        (14, "pi with i drops on the announcement", "pi", "i", 1, 0),
        (14, "pi with i drops at the end of the transition", "pi", "i", 7, 6),
        (14, "y with i grows more negative towards the switch", "y", "i", 7, 1),
    ]:
        now, before = path(variable, other)[[quarter, earlier]]
        evidence = f"{before:.3f} in quarter {earlier}, {now:.3f} in quarter {quarter}"
        yield statement(f"Figure {figure}", f"The correlation of {claim}", now < before, evidence)
    for figure, variable, other, sign in [
        (13, "i", "y_star", 1),
        (13, "de", "y_star", -1),
        (14, "y", "i", -1),
    ]:
        values = path(variable, other)[1:8]
        word = "positive" if sign > 0 else "negative"
        claim = f"The correlation of {variable} with {other} is {word}"
        evidence = f"{values.min():.2f} to {values.max():.2f} over the transition"
        yield statement(f"Figure {figure}", claim, bool((sign * values > 0).all()), evidence)
