"""The paper's printed numbers. A cell that the scan has lost is blank, and marked unreadable."""

from functools import cache
from pathlib import Path

import pandas as pd

COUNTRIES = ["DEU", "FRA", "GBR", "ITA", "USA"]  # the numeraire comes last
PARTNERS = ["JPN", "CAN", "NLD", "BEL", "CHE"]
KEYS = ["table", "country", "method", "term"]
TABLES = {
    "13.1": "Money demand, first set",
    "13.2": "Income, first set",
    "13.3": "Prices, first set",
    "13.4": "Money demand, second set",
    "13.5": "Income, second set",
    "13.6": "Prices, second set",
}
EQUATIONS = ["money", "income", "prices"]
SETS = {
    "first": dict(zip(EQUATIONS, ["13.1", "13.2", "13.3"], strict=True)),
    "second": dict(zip(EQUATIONS, ["13.4", "13.5", "13.6"], strict=True)),
}
METHODS = {"first": ["ols", "2sls"], "second": ["ols", "3sls"]}
# The F statistics of the two coefficients that the second set imposes on the USA.
IMPOSED = {("13.4", "r"): (-0.85, 7.6), ("13.5", "q"): (0.005, 2.996)}

# Tables 13.7 and 13.8: each case's largest root, and whether the paper finds a unique stable path.
# The first root of experiment (a) is printed as 1.9404, and is probably 1.8404.
STABILITY = {
    "First set, OLS": ("Table 13.7A", 1.0849, False),
    "First set, 2SLS": ("Table 13.7A", 1.1060, False),
    "First set, OLS, without Germany": ("Table 13.7A", 1.0879, True),
    "First set, 2SLS, without Germany": ("Table 13.7A", 1.1073, True),
    "Second set, OLS": ("Table 13.7B", 1.8400, True),
    "Second set, 3SLS": ("Table 13.7B", 1.8404, True),
    "(a) US q at .009": ("Table 13.8", 1.9404, False),
    "(b) Other q up by 2 s.e.": ("Table 13.8", 1.8436, True),
    "(c) Both": ("Table 13.8", 1.8436, False),
}


@cache
def estimates() -> pd.DataFrame:
    path = Path(__file__).with_name("published_estimates.csv")
    return pd.read_csv(path, dtype={"table": str}, index_col=KEYS).fillna({"note": ""})


def terms(table: str, country: str) -> pd.DataFrame:
    """The cells of a country's OLS row, by term."""
    return estimates().xs((table, country, "ols"), level=KEYS[:3])


def lag_weights(which: str, country: str, method: str) -> tuple[float, ...]:
    """Of the real exchange rate. The text does not give them; Table 13.5's numbers do."""
    if which == "first":
        return (1.0,)
    return (1 / 2, 1 / 3, 1 / 6) if (country, method) == ("DEU", "ols") else (0.3, 0.4, 0.3)
