"""Tables 3 and 4 and the text about them, judged at our mode. The naive answer is the prior."""

import pandas as pd

from estimation.studies.claims import Claim, combine, number, statement
from estimation.studies.conclusions import Conclusion, conclusion
from estimation.studies.scores import Scores

_MODE_TOLERANCE = 2  # published standard deviations
_SD_TOLERANCE = 0.5  # of the published value, which has as few as one digit
_WEIGHT_RATIO = 2.9  # of inflation to output in the policy rule, as section 3.2 states it


def judge(table: pd.DataFrame) -> Scores:
    """One claim for each parameter. The text's statements join the parameter that they restate."""
    modes = {name: _mode(name, row) for name, row in table.iterrows()}
    volatilities = [name for name in table.index if name.startswith("SE_")]
    in_text = {
        "rho_pi": _weight_ratio(table),
        "rho_g": _leads(table, "rho_g", ["rho_a", "rho_s", "rho_g"], "persistent"),
        "SE_e_g": _leads(table, "SE_e_g", volatilities, "volatile"),
    }
    claims = []
    for name, row in table.iterrows():
        cases = [modes[name], _sd(name, row)]
        if name in in_text:
            cases.append(in_text[name])
        claims.append(combine(f"Posterior of {name}", cases))
    return Scores(_conclusions(table, modes, in_text), claims)


def _conclusions(
    table: pd.DataFrame, modes: dict[str, Claim], in_text: dict[str, Claim]
) -> list[Conclusion]:
    def by_modes(text: str, *names: str) -> Conclusion:
        evidence = " ".join(
            f"{name} is {row['mode']:.2f}, against the paper's {row['published_mode']:.2f} "
            f"(s.d. {row['published_sd']:.2f}) and a prior mean of {row['prior_mean']:.2f}."
            for name, row in table.loc[list(names)].iterrows()
        )
        return conclusion(text, [modes[name] for name in names], evidence)

    ours, prior = _weight_ratios(table)
    leaders = [in_text["rho_g"], in_text["SE_e_g"]]
    return [
        conclusion(
            "The central bank answers inflation about three times as strongly as output.",
            [in_text["rho_pi"]],
            f"The ratio is {ours:.2f}, against the paper's {_WEIGHT_RATIO}. "
            f"The prior means give {prior:.2f}.",
        ),
        by_modes("It hardly answers the exchange rate.", "rho_e"),
        by_modes(
            "About three in four firms and importers reset prices each quarter.",
            "theta_h",
            "theta_f",
        ),
        by_modes("Home and foreign goods are as poor substitutes as the paper finds.", "eta"),
        conclusion(
            "The preference shock is the most persistent and the most volatile.",
            leaders,
            f"In persistence, {leaders[0].criterion}. In volatility, {leaders[1].criterion}"
            + ", but the prior means rank it first too" * leaders[1].naive_passes
            + ".",
        ),
    ]


def _source(name: str) -> str:
    return "Table 4" if name.startswith("SE_") else "Table 3"


def _mode(name: str, row: pd.Series) -> Claim:
    return number(
        _source(name), f"Mode of {name}", row["published_mode"], row["mode"],
        _MODE_TOLERANCE * row["published_sd"], f"{_MODE_TOLERANCE} published s.d.",
        naive={"the prior mean": row["prior_mean"]},
    )  # fmt: skip


def _sd(name: str, row: pd.Series) -> Claim:
    return number(
        _source(name), f"S.d. of {name}", row["published_sd"], row["mode_sd"],
        _SD_TOLERANCE * row["published_sd"], "half of it",
        naive={"the prior s.d.": row["prior_sd"]},
    )  # fmt: skip


def _weight_ratios(table: pd.DataFrame) -> pd.Series:
    """At our mode, and at the prior means."""
    values = table[["mode", "prior_mean"]]
    return values.loc["rho_pi"] / values.loc["rho_y"]


def _weight_ratio(table: pd.DataFrame) -> Claim:
    ours, prior = _weight_ratios(table)
    return number(
        "Section 3.2", "Weight on inflation over output", _WEIGHT_RATIO, ours,
        _WEIGHT_RATIO / 10, "a tenth", naive={"the prior mean": prior},
    )  # fmt: skip


def _leads(table: pd.DataFrame, leader: str, names: list[str], quality: str) -> Claim:
    modes = table.loc[names, "mode"].fillna(-float("inf"))
    return statement(
        "Section 3.2",
        f"The preference shock is the most {quality}",
        lambda values: values[leader] > values.drop(leader).max(),
        modes,
        f"the largest mode is that of {modes.idxmax()}, {modes.max():.2f}",
        naive={"the prior mean": table.loc[names, "prior_mean"]},
    )
