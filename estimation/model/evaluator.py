"""From a batch of parameter values to the numbers of the linearised model."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from estimation.dynare.definition import Definition
from estimation.findings import Finding
from estimation.formulas.derivatives import gradient
from estimation.formulas.expressions import (
    ZERO,
    Expression,
    Symbol,
    constant,
    log,
    named,
    substitute,
    symbols_in,
    to_tape,
)
from estimation.kernels import verdicts
from estimation.kernels.tape import Tape, evaluate
from estimation.model.linearisation import Linearisation
from estimation.model.noise import covariance_formulas
from estimation.model.steady import SteadyStateSearch, UserSteadyState

# Dynare's default, so that a file with rounded steady states is accepted by both.
STEADY_STATE_TOLERANCE = float(np.finfo(float).eps ** (1 / 3))


class Numbers(NamedTuple):
    """Each array has one row for each draw."""

    coefficients: np.ndarray
    steady_state: np.ndarray  # in logs if the model is loglinear
    residuals: np.ndarray
    trend: np.ndarray  # of the observed variables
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
        function: UserSteadyState | None,
    ) -> None:
        self._definition, self._values = definition, values
        self._inputs = [Symbol(name) for name in free]
        self.used: set[str] = set()  # the names on which the numbers depend
        self.findings: list[Finding] = []  # on this choice of free names
        # What gives the inputs that follow the free ones, where formulas do not.
        self._search: Callable[[np.ndarray], np.ndarray] | None = None
        meanings = self._steady_state(linearisation, function)
        steady = [named(name) for name in definition.variables]
        dynamics = [
            linearisation.coefficients,
            list(map(log, steady)) if definition.loglinear else steady,
            linearisation.static_residuals,
            [definition.observation_trends.get(name, ZERO) for name in observed],
        ]
        given = {*free, *values}
        noise = [
            covariance_formulas(definition, names, given) for names in (definition.shocks, observed)
        ]
        outputs = substitute(
            [f for group in dynamics for f in group], lambda s: meanings.get(s.name)
        )
        self._tape = self._to_tape(outputs + noise[0] + noise[1])
        self._parts = [
            slice(*ends) for ends in pairwise(accumulate(map(len, dynamics + noise), initial=0))
        ]
        self._checks_residuals = definition.checks_steady_state and any(
            f.number != 0 for f in outputs[self._parts[2]]
        )
        self._sizes = len(definition.shocks), len(observed)
        self._correlated = [
            any(f.number != 0 for i, f in enumerate(group) if i % (size + 1))
            for group, size in zip(noise, self._sizes, strict=True)
        ]

    def __call__(self, draws: np.ndarray) -> Numbers:
        outputs = evaluate(
            self._tape, np.hstack([draws, self._search(draws)]) if self._search else draws
        )
        coefficients, steady, residuals, trend, Q, H = (outputs[:, part] for part in self._parts)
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
        return Numbers(coefficients, steady, residuals, trend, Q, H, found)

    def _steady_state(
        self, linearisation: Linearisation, function: UserSteadyState | None
    ) -> dict[str, Expression]:
        """What each name stands for in the steady state."""
        definition, free = self._definition, [symbol.name for symbol in self._inputs]
        names = definition.variables + definition.shocks
        meanings = {name: constant(definition.initval.get(name, 0.0)) for name in names}
        if function:
            self._search = partial(function.for_batch, free, self._values)
            self._inputs += [Symbol(name) for name in function.names]
            return {
                name: meaning for name, meaning in meanings.items() if name not in function.names
            }
        for name, formula, _ in definition.steady_state_model:
            meanings[name] = substitute([formula], lambda s: meanings.get(s.name))[0]
        at_guess = substitute(linearisation.static_residuals, lambda s: meanings.get(s.name))
        if definition.steady_state_model or all(residual.number == 0 for residual in at_guess):
            return meanings

        meanings = {name: meanings[name] for name in definition.shocks}
        residuals = substitute(linearisation.static_residuals, lambda s: meanings.get(s.name))
        column = {name: j for j, name in enumerate(definition.variables)}
        gradients = [gradient(residual, column) for residual in residuals]
        self._inputs += [Symbol(name) for name in definition.variables]
        self._search = SteadyStateSearch(
            self._to_tape(residuals),
            self._to_tape([slope for row in gradients for slope in row.values()]),
            (
                [i for i, row in enumerate(gradients) for _ in row],
                [column[symbol.name] for row in gradients for symbol in row],
            ),
            guess=np.array([definition.initval.get(name, 0.0) for name in definition.variables]),
            reference=np.array(
                [self._values.get(n, np.nan if n in self.used else 0.0) for n in free]
            ),
        )
        return meanings

    def _to_tape(self, outputs: list[Expression]) -> Tape:
        inputs = set(self._inputs)
        for symbol in symbols_in(outputs):
            self.used.add(symbol.name)
            if symbol not in inputs and symbol.name not in self._values:
                raise self._definition.no_value(symbol.name)
        return to_tape(outputs, self._inputs, self._values)
