"""The paper's equations for one country, as formulas and restrictions."""

import re
from typing import NamedTuple

from estimation.studies.ems import published

_SHARED = {"const", "time", "january", "december", "oil", "lags", "diff"}
_DEPENDENT = {
    "13.1": "m",
    "13.2": "y",
    "13.3": "p",
    "13.4": "m - p",
    "13.5": "gap",
    "13.6": "diff(p)",
}
_STATISTICS = {"rho", "durbin_watson", "durbin_h", "standard_error", "likelihood_ratio"}
_NAME = re.compile(r"\b[a-z]\w*")


class Specification(NamedTuple):
    table: str
    country: str
    method: str
    name: str
    terms: dict[str, str]  # the table's heading of each regressor, and the regressor

    def formula(self, constant: bool = False) -> str:
        regressors = [term for term in self.terms.values() if term != "const"]
        first = "1" if constant or "const" in self.terms else "0"
        return f"{own(_DEPENDENT[self.table], self.country)} ~ {' + '.join([first, *regressors])}"

    def coefficient(self, heading: str) -> str:
        return f"{self.name}[{self.terms[heading]}]"

    @property
    def restrictions(self) -> list[str]:
        """The cells that the paper imposes. In Table 13.3, y and ybar enter as their difference."""
        cells = published.terms(self.table, self.country)
        return [
            f"{self.coefficient(heading)} = "
            + (f"-{self.coefficient('y(-1)')}" if heading == "ybar(-1)" else str(value))
            for heading, value in cells.loc[cells["note"] == "imposed", "published"].items()
        ]

    @property
    def variables(self) -> list[str]:
        names = re.findall(rf"\w+_{self.country}|oil", self.formula())
        return list(dict.fromkeys(names))


def specification(which: str, equation: str, country: str, method: str) -> Specification:
    """A country has the terms that its row of the table shows."""
    table = published.SETS[which][equation]
    headings = [term for term in published.terms(table, country).index if term not in _STATISTICS]
    terms = {heading: own(heading, country) for heading in headings}
    if table == "13.5":
        weights = ", ".join(map(repr, published.lag_weights(which, country, method)))
        terms["q"] = f"lags(q_{country}, {weights})"
    return Specification(table, country, method, f"{equation}_{country}", terms)


def own(formula: str, country: str) -> str:
    return _NAME.sub(
        lambda name: name[0] if name[0] in _SHARED else f"{name[0]}_{country}", formula
    )
