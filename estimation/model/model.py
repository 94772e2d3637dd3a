"""A model read from a file, ready to be solved at any parameter values."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from estimation.display import in_notebook
from estimation.dynare.equations import PYTHON_REMEDY
from estimation.dynare.file import read_definition
from estimation.dynare.macros import read_model_text
from estimation.errors import EstimationError, Place, listing
from estimation.files import PathLike
from estimation.findings import collecting
from estimation.model.names import describe
from estimation.model.solution import Solution, solve_all
from estimation.model.steady import SteadyStateFunction, UserSteadyState, probe
from estimation.model.structure import Structure, file_values


def read_model(
    path: PathLike,
    *,
    define: Mapping[str, Any] | None = None,
    steady_state: SteadyStateFunction | None = None,
) -> "Model":
    """Read a file in Dynare's language.

    Args:
        path: The .mod file.
        define: Values of macro variables, as Dynare's -D gives them.
        steady_state: Stands in for a MATLAB steady-state file. From a dictionary of parameters
            it returns one of steady values, and of any parameters that it sets; or None where
            there is no steady state.
    """
    with collecting() as findings:
        model = _read(path, define or {}, steady_state)
    model.findings = findings
    return model


def _read(
    path: PathLike, define: Mapping[str, Any], steady_state: SteadyStateFunction | None
) -> "Model":
    definition = read_definition(read_model_text(path), str(path), define)
    if (helper := Path(path).with_name(f"{Path(path).stem}_steadystate.m")).is_file():
        cause = f"the steady state is in the MATLAB file {helper.name}, which is not run"
        definition.foreign_steady_state = EstimationError(cause, PYTHON_REMEDY, Place(str(path)))
    known = definition.variables + definition.parameters
    return Model(
        definition, probe(steady_state, file_values(definition), known) if steady_state else None
    )


def model_from_text(text: str, file: str, function: UserSteadyState | None = None) -> "Model":
    with collecting() as findings:
        model = Model(read_definition(text, file, {}), function)
    model.findings = findings
    return model


class Model(Structure):
    """Made by `read_model`."""

    def solve(self, values: Mapping[str, float] | None = None) -> Solution:
        """The first-order solution, with `values` in place of the file's."""
        point = self.point(values)
        return Solution(solve_all(self, list(point), np.array([list(point.values())])))

    def __repr__(self) -> str:
        return (
            f"<Model {self.definition.file}: {len(self.variables)} variables, "
            f"{len(self.shocks)} shocks, {len(self.observables)} observed>"
        )

    def _repr_html_(self) -> str:
        definition = self.definition
        values = self.parameters.to_frame().assign(
            description=[describe(name, definition) for name in self.parameters.index]
        )
        groups = {"Variables": self.variables, "Shocks": self.shocks, "Observed": self.observables}
        lines = [f"{kind}: {listing(names, 60) or 'none'}" for kind, names in groups.items()]
        return in_notebook(f"Model {Path(definition.file).name}", *lines, values)
