"""From a batch of parameter values to the numbers of the linearised model."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from estimation.errors import EstimationError, Place
from estimation.kernels import verdicts
from estimation.kernels.tape import Tape, evaluate
from estimation.model.definition import Definition
from estimation.model.derivatives import gradient
from estimation.model.expressions import (
    Expression,
    Symbol,
    constant,
    named,
    substitute,
    symbols_in,
    to_tape,
)
from estimation.model.linearisation import Linearisation
from estimation.model.noise import covariance_formulas
from estimation.model.steady import SteadyStateSearch

# Dynare's default, so that a file with rounded steady states is accepted by both.
STEADY_STATE_TOLERANCE = float(np.finfo(float).eps ** (1 / 3))


class Numbers(NamedTuple):
    """Each array has one row for each draw."""

    coefficients: np.ndarray
    steady_state: np.ndarray
    residuals: np.ndarray
    Q: np.ndarray  # covariance of the shocks
    H: np.ndarray  # covariance of the measurement errors
    verdicts: np.ndarray


class Evaluator:
    """A model as a function of its `free` names, with all else held at `values`."""

    def __init__(
        self,
        definition: Definition,
        linearisation: Linearisation,
        free: Sequence[str],
        values: Mapping[str, float],
        observed: Sequence[str],
    ) -> None:
        self._definition, self._values = definition, values
        self._inputs = [Symbol(name) for name in free]
        self._guess = np.array([definition.initval.get(name, 0.0) for name in definition.variables])
        self.used: set[str] = set()  # the names on which the numbers depend
        meanings, self._search = self._steady_state(linearisation)

        dynamics = [
            linearisation.coefficients,
            [named(name) for name in definition.variables],
            linearisation.static_residuals,
        ]
        given = {*free, *values}
        noise = [
            covariance_formulas(definition, names, given) for names in (definition.shocks, observed)
        ]
        outputs = substitute(
            [f for group in dynamics for f in group], lambda s: meanings.get(s.name)
        )
        self._tape = self._to_tape(outputs + noise[0] + noise[1])
        self._edges = np.cumsum([0, *map(len, dynamics + noise)]).tolist()
        self._sizes = len(definition.shocks), len(observed)
        self._correlated = [
            sum(f.number != 0 for i, f in enumerate(group) if i % (size + 1)) > 0
            for group, size in zip(noise, self._sizes, strict=True)
        ]

    def __call__(self, draws: np.ndarray) -> Numbers:
        if self._search:
            draws = np.hstack([draws, self._search.run(draws, self._guess)])
        outputs, edges = evaluate(self._tape, draws), self._edges
        coefficients, steady, residuals, Q, H = (
            outputs[:, edges[i] : edges[i + 1]] for i in range(len(edges) - 1)
        )
        Q, H = (a.reshape(len(a), n, n) for a, n in zip((Q, H), self._sizes, strict=True))
        found = np.where(np.isfinite(outputs).all(axis=1), verdicts.ACCEPTED, verdicts.UNDEFINED)
        if self._checks_residuals:
            unsolved = ~(np.abs(residuals) < STEADY_STATE_TOLERANCE).all(axis=1)
            found[unsolved] = verdicts.NO_STEADY_STATE
        for covariance, correlated in zip((Q, H), self._correlated, strict=True):
            if correlated:
                valid = np.flatnonzero(found == verdicts.ACCEPTED)
                roots = np.linalg.eigvalsh(covariance[valid])
                found[valid[roots[:, 0] < -1e-12 * roots[:, -1]]] = verdicts.INVALID_COVARIANCE
        return Numbers(coefficients, steady, residuals, Q, H, found)

    def _steady_state(
        self, linearisation: Linearisation
    ) -> tuple[dict[str, Expression], SteadyStateSearch | None]:
        """What each name stands for in the steady state, and the search if one is needed."""
        definition = self._definition
        names = definition.variables + definition.shocks
        meanings = {name: constant(definition.initval.get(name, 0.0)) for name in names}
        for name, formula, _ in definition.steady_state_model:
            meanings[name] = substitute([formula], lambda s: meanings.get(s.name))[0]
        at_guess = substitute(linearisation.static_residuals, lambda s: meanings.get(s.name))
        self._checks_residuals = any(residual.number != 0 for residual in at_guess)
        if definition.steady_state_model or not self._checks_residuals:
            return meanings, None

        meanings = {name: meanings[name] for name in definition.shocks}
        residuals = substitute(linearisation.static_residuals, lambda s: meanings.get(s.name))
        column = {name: j for j, name in enumerate(definition.variables)}
        gradients = [gradient(residual, column) for residual in residuals]
        self._inputs += [Symbol(name) for name in definition.variables]
        return meanings, SteadyStateSearch(
            self._to_tape(residuals),
            self._to_tape([slope for row in gradients for slope in row.values()]),
            rows=[i for i, row in enumerate(gradients) for _ in row],
            columns=[column[symbol.name] for row in gradients for symbol in row],
        )

    def _to_tape(self, outputs: list[Expression]) -> Tape:
        inputs = set(self._inputs)
        for symbol in symbols_in(outputs):
            self.used.add(symbol.name)
            if symbol not in inputs and symbol.name not in self._values:
                raise self._definition.unknown.get(symbol.name) or EstimationError(
                    f"the parameter '{symbol.name}' has no value",
                    "Assign it one before the first stoch_simul or estimation, or give it a prior.",
                    Place(self._definition.file),
                )
        return to_tape(outputs, self._inputs, self._values)
