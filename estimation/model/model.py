"""A model read from a file, ready to be solved at any parameter values."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from estimation.display import in_notebook
from estimation.dynare.definition import Definition
from estimation.dynare.equations import PYTHON_REMEDY
from estimation.dynare.file import read_definition
from estimation.dynare.macros import read_model_text
from estimation.errors import EstimationError, Place, listing, warn
from estimation.files import PathLike
from estimation.kernels.solver import solve
from estimation.model.evaluator import Evaluator, Numbers
from estimation.model.failures import explain
from estimation.model.linearisation import linearise
from estimation.model.names import describe, proper_name, settable_names
from estimation.model.solution import Solution, Solutions
from estimation.model.steady import SteadyStateFunction, UserSteadyState, probe


def read_model(
    path: PathLike,
    *,
    define: Mapping[str, Any] | None = None,
    steady_state: SteadyStateFunction | None = None,
) -> "Model":
    """Read a file in Dynare's language. `define` sets macro variables, as Dynare's -D does.

    `steady_state` stands in for a MATLAB steady-state file: from a dictionary of parameters it
    returns one of steady values, and of any parameters that it sets, or None if there are none.
    """
    definition = read_definition(read_model_text(path), str(path), define or {})
    if (helper := Path(path).with_name(f"{Path(path).stem}_steadystate.m")).is_file():
        cause = f"the steady state is in the MATLAB file {helper.name}, which is not run"
        definition.foreign_steady_state = EstimationError(cause, PYTHON_REMEDY, Place(str(path)))
    known = definition.variables + definition.parameters
    return Model(
        definition, probe(steady_state, _file_values(definition), known) if steady_state else None
    )


def model_from_text(text: str, file: str, function: UserSteadyState | None = None) -> "Model":
    return Model(read_definition(text, file, {}), function)


def _file_values(definition: Definition) -> dict[str, float]:
    """What the file values only in estimated_params starts at its initial value or prior mean."""
    starts = {name: line.start for name, line in definition.estimated.items()}
    return {name: x for name, x in starts.items() if math.isfinite(x)} | definition.values


class Model:
    """Made by `read_model`. Members with an underscore serve the rest of the package."""

    def __init__(self, definition: Definition, function: UserSteadyState | None) -> None:
        if definition.foreign_steady_state and not function:
            raise definition.foreign_steady_state
        self._definition, self._function, self._values = (
            definition,
            function,
            _file_values(definition),
        )
        self._linearisation = linearise(definition)
        self._evaluators: dict[tuple[tuple[str, ...], tuple[str, ...]], Evaluator] = {}

    @property
    def variables(self) -> list[str]:
        return list(self._definition.variables)

    @property
    def shocks(self) -> list[str]:
        return list(self._definition.shocks)

    @property
    def observables(self) -> list[str]:
        return list(self._definition.observables)

    @property
    def parameters(self) -> pd.Series:
        """The file's values, with standard deviations and correlations; NaN where it has none."""
        values = dict.fromkeys(self._definition.parameters, math.nan) | self._values
        return pd.Series(values, dtype=float, name="value")

    def solve(self, values: Mapping[str, float] | None = None) -> Solution:
        """The first-order solution, with `values` in place of the file's."""
        point = self._point(values)
        return Solution(self._solve_all(list(point), np.array([list(point.values())])))

    def __repr__(self) -> str:
        return (
            f"<Model {self._definition.file}: {len(self.variables)} variables, "
            f"{len(self.shocks)} shocks, {len(self.observables)} observed>"
        )

    def _repr_html_(self) -> str:
        definition = self._definition
        values = self.parameters.to_frame().assign(
            description=[describe(name, definition) for name in self.parameters.index]
        )
        groups = {"Variables": self.variables, "Shocks": self.shocks, "Observed": self.observables}
        lines = [f"{kind}: {listing(names, 60) or 'none'}" for kind, names in groups.items()]
        return in_notebook(f"Model {Path(definition.file).name}", *lines, values)

    @cached_property
    def _settable(self) -> dict[str, str]:
        return settable_names(self._definition)

    def _proper_name(self, name: str, place: Place | None = None) -> str:
        return proper_name(str(name), self._settable, place)

    def _point(self, values: Mapping[str, float] | None) -> dict[str, float]:
        point = {}
        for name, value in () if values is None else values.items():
            try:
                number = float(value)
            except (TypeError, ValueError):
                number = math.nan
            if not math.isfinite(number):
                raise EstimationError(f"'{name}' is given as {value!r}", "Give a finite number.")
            point[self._proper_name(name)] = number
        return point

    def _numbers(self, names: Sequence[str], draws: np.ndarray) -> Numbers:
        numbers = self._evaluator(names, self.observables)(draws)
        self._raise_for_first_failure(numbers, numbers.verdicts)
        return numbers

    def _solve_all(self, names: Sequence[str], draws: np.ndarray) -> Solutions:
        numbers, pencil = self._numbers(names, draws), self._linearisation.pencil
        policies, found = solve(pencil, numbers.coefficients, np.arange(pencil.variables))
        self._raise_for_first_failure(numbers, found)
        return Solutions(
            self,
            list(names),
            draws,
            policies,
            numbers.Q,
            numbers.H,
            numbers.steady_state,
            numbers.trend,
        )

    def _raise_for_first_failure(self, numbers: Numbers, found: np.ndarray) -> None:
        if found.any():
            draw = np.flatnonzero(found)[0]
            failed = Numbers(*(array[[draw]] for array in numbers))
            raise explain(self._definition, self._linearisation, failed, found[draw])

    def _evaluator(self, free: Sequence[str], observed: Sequence[str] = ()) -> Evaluator:
        key = tuple(free), tuple(observed)
        if key not in self._evaluators:
            evaluator = Evaluator(
                self._definition, self._linearisation, free, self._values, observed, self._function
            )
            self._check_free_names(free, evaluator.used)
            for equation in [e for e in self._definition.equations if e.bound][:1]:
                warn(
                    "a first-order solution ignores the mcp bound; simulate obeys it.",
                    equation.place,
                )
            self._evaluators[key] = evaluator
        return self._evaluators[key]

    def _check_free_names(self, free: Sequence[str], used: Iterable[str]) -> None:
        definition = self._definition
        overwritten = [
            (a.name, a.place) for a in definition.steady_state_model if a.name not in used
        ]
        if self._function:
            overwritten = [(name, Place(definition.file)) for name in self._function.names]
        for name, place in overwritten:
            if name in free:
                cause = f"the steady state sets '{name}', so it cannot be set or estimated"
                raise EstimationError(cause, "Free the target that determines it instead.", place)
        for name in sorted(set(used) - set(free)):
            if sources := sorted(definition.computed_from.get(name, set()).intersection(free)):
                warn(
                    f"'{name}' was computed once from {listing(sources)} and will not follow, as "
                    f"in Dynare. To make it follow, define it with '#' in the model block.",
                    Place(definition.file),
                )
