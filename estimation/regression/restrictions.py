"""Linear restrictions such as `consumption[P(-1)] = 2*investment[P(-1)]`, as R b = q."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg

from estimation.dynare.formulas import Scope, read_formula
from estimation.errors import EstimationError, Place, suggest
from estimation.formulas.derivatives import gradient
from estimation.formulas.expressions import named, symbols_in, value_of

Label = tuple[str, str]  # an equation and one of its terms

_COEFFICIENT = re.compile(r"(\w+)\s*\[([^\[\]]*)\]")
_FORM = "Write it like 'demand[price] + 2*supply[price] = 1'."


class Restrictions(NamedTuple):
    R: np.ndarray
    q: np.ndarray

    def on(self, columns: np.ndarray) -> "Restrictions":
        """Those that involve some coefficients, in terms of these alone."""
        rows = self.R[:, columns].any(axis=1)
        return Restrictions(self.R[rows][:, columns], self.q[rows])

    def solutions(self) -> tuple[np.ndarray, np.ndarray]:
        """b = particular + basis @ free"""
        if not len(self.q):
            return np.zeros(self.R.shape[1]), np.eye(self.R.shape[1])
        return np.linalg.pinv(self.R) @ self.q, scipy.linalg.null_space(self.R)

    def joined(self, other: "Restrictions") -> "Restrictions":
        return Restrictions(np.vstack([self.R, other.R]), np.concatenate([self.q, other.q]))


def read_restrictions(
    texts: str | Sequence[str],
    labels: Sequence[Label],
    place: Place | None,
    given: Restrictions | None = None,
) -> Restrictions:
    """Each must add something to those before it, and to those `given`."""
    found = Restrictions(np.empty((0, len(labels))), np.empty(0))
    for text in [texts] if isinstance(texts, str) else texts:
        where = place or Place(f"the restriction '{text}'")
        found = found.joined(_read(text, labels, where))
        every = (given.joined(found) if given else found).R
        if np.linalg.matrix_rank(every) < len(every):
            cause = f"'{text}' restricts nothing, or repeats or contradicts the other restrictions"
            raise EstimationError(cause, "Remove it.", where)
    return found


def _read(text: str, labels: Sequence[Label], place: Place) -> Restrictions:
    spelled = {(equation, _bare(term)): f"b{i}" for i, (equation, term) in enumerate(labels)}

    def placeholder(match: re.Match[str]) -> str:
        if (match[1], _bare(match[2])) not in spelled:
            remedy = suggest(match[0], (f"{equation}[{term}]" for equation, term in labels))
            raise EstimationError(f"there is no coefficient '{match[0]}'", remedy, place)
        return f" {spelled[match[1], _bare(match[2])]} "

    left, *right = _COEFFICIENT.sub(placeholder, text).split("=")
    if len(right) != 1 or re.search(r"(?<![\d.])[A-Za-z_]", _COEFFICIENT.sub("", text)):
        raise EstimationError(f"'{text}' is not a restriction", _FORM, place)
    names = list(spelled.values())
    scope = Scope({name: named(name) for name in names})
    excess = read_formula(left, place, scope) - read_formula(right[0], place, scope)
    row = np.zeros((1, len(labels)))
    for symbol, slope in gradient(excess, names).items():
        if symbols_in([slope]):
            raise EstimationError(f"'{text}' is not linear", _FORM, place)
        row[0, names.index(symbol.name)] = value_of(slope, {})
    target = -value_of(excess, dict.fromkeys(names, 0.0))
    if not np.isfinite([*row[0], target]).all():
        raise EstimationError(f"'{text}' has a number that is not finite", _FORM, place)
    return Restrictions(row, np.array([target]))


def _bare(term: str) -> str:
    """Without spaces, or parentheses around the whole."""
    term = "".join(term.split())
    return term[1:-1] if re.fullmatch(r"\((?:[^()]|\([^()]*\))*\)", term) else term
