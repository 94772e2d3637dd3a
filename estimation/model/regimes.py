"""Several models' equations over one set of variables.

A E_t x_{t+1} + B x_t + C x_{t-1} + D e_t + constant = 0
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from estimation.errors import EstimationError, Place, listing
from estimation.formulas.expressions import Symbol
from estimation.kernels.pencil import dense_blocks
from estimation.model.evaluator import Numbers
from estimation.model.solution import Solutions
from estimation.model.structure import Structure


class Regime(NamedTuple):
    model: Structure
    values: Mapping[str, float | np.ndarray]  # an array has one value for each draw

    def draws(self, before: Solutions) -> tuple[list[str], np.ndarray]:
        """The earlier economy's values carry over, unless this regime's file differs on them."""
        ours, theirs = self.model.values, before.model.values
        columns: dict[str, float | np.ndarray] = {
            name: column
            for name, column in zip(before.names, before.draws.T, strict=True)
            if name in self.model.settable and ours.get(name, theirs.get(name)) == theirs.get(name)
        }
        columns |= self.values
        count = max([len(before), *(np.size(column) for column in columns.values())])
        filled = [np.broadcast_to(column, count) for column in columns.values()]
        return list(columns), np.array(filled, dtype=float).reshape(-1, count).T


class Equations(NamedTuple):
    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray
    constant: np.ndarray
    Q: np.ndarray


class Layout:
    """The first model's variables, then any that only other regimes have."""

    def __init__(self, models: Sequence[Structure]) -> None:
        first = models[0]
        self.shocks = first.shocks
        self._auxiliaries = {k: v for m in models for k, v in m.linearisation.auxiliaries.items()}
        names = dict.fromkeys(name for model in models for name in model.linearisation.variables)
        self.position = {name: i for i, name in enumerate(names)}
        for model in models:
            missing = [name for name in first.variables if name not in model.variables]
            if differing := missing + sorted(set(model.shocks) ^ set(first.shocks)):
                raise EstimationError(
                    f"this regime and the first model differ on {listing(differing)}",
                    "Declare the same shocks in each, and all of the first model's variables.",
                    Place(model.definition.file),
                )

    def check_handover(self, earlier: Structure, later: Structure) -> None:
        """A variable of one regime alone must not reach across the switch."""
        forward, states = earlier.linearisation.pencil.forward, later.linearisation.pencil.states
        for owner, other, reaching in ((earlier, later, forward), (later, earlier, states)):
            for name in (owner.linearisation.variables[i] for i in reaching):
                if name in owner.variables and name not in other.variables:
                    cause = f"'{name}' is needed across the switch, but this regime lacks it"
                    raise EstimationError(
                        cause, "Give it an equation.", Place(other.definition.file)
                    )

    def positions(self, model: Structure) -> np.ndarray:
        return np.array([self.position[name] for name in model.linearisation.variables])

    def steady_state(self, model: Structure, declared: np.ndarray) -> np.ndarray:
        """(draws, variables, 1), with the auxiliaries' too."""
        whole = np.zeros((len(declared), len(self.position), 1))
        whole[:, self.positions(model)[: declared.shape[1]], 0] = declared
        for name, held in self._auxiliaries.items():
            if held.name in self.position:
                whole[:, self.position[name]] = whole[:, self.position[held.name]]
        return whole

    def equations(self, model: Structure, numbers: Numbers) -> Equations:
        pencil, at, size = model.linearisation.pencil, self.positions(model), len(self.position)
        order = [model.shocks.index(name) for name in self.shocks]
        own_B, own_A, own_C, own_D = dense_blocks(pencil, numbers.coefficients)
        A, B, C = np.zeros((3, len(own_B), size, size))
        D, rows = np.zeros((len(B), size, len(order))), slice(pencil.variables)
        A[:, rows, at[pencil.forward]], B[:, rows, at] = own_A, own_B
        C[:, rows, at[pencil.states]], D[:, rows] = own_C, own_D[:, :, order]
        # What this regime lacks stays at zero, or keeps the lead or lag that it stands for.
        lacking = [name for name, i in self.position.items() if i not in at]
        for row, name in enumerate(lacking, start=pencil.variables):
            B[:, row, self.position[name]] = 1.0
            held = self._auxiliaries.get(name, Symbol(""))
            if held.name in self.shocks:
                D[:, row, self.shocks.index(held.name)] = -1.0
            elif held.name:
                (A if held.shift > 0 else C)[:, row, self.position[held.name]] = -1.0
        constant = -(A + B + C) @ self.steady_state(model, numbers.steady_state)
        return Equations(A, B, C, D, constant, numbers.Q[:, order][:, :, order])
