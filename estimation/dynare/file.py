"""Reading a whole model file, statement by statement."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from estimation.dynare import calibration, equations, estimated, keywords, scenario, trends
from estimation.dynare.definition import Command, Definition
from estimation.dynare.grammar import options_of, parse
from estimation.dynare.macros import expand
from estimation.dynare.matlab import Matlab
from estimation.dynare.restrictions import read_restrictions
from estimation.dynare.source import Source
from estimation.dynare.statements import ASSIGNMENT, MATLAB, Statement, split
from estimation.dynare.workspace import Workspace
from estimation.errors import EstimationError
from estimation.findings import warn

_VALUE_BLOCKS = {
    "shocks": calibration.read_shocks,
    "initval": calibration.read_initval,
    "endval": calibration.read_initval,
    "histval": scenario.read_histval,
}
_PRIOR_BLOCKS = {
    "irf_calibration": read_restrictions,
    "moment_calibration": read_restrictions,
    "estimated_params": estimated.read_estimated_params,
    "estimated_params_init": estimated.read_amendments,
    "estimated_params_bounds": estimated.read_amendments,
}
_SETS_A_VALUE = re.compile(r"set_param_value|M_\s*\.\s*(params|Sigma_e)[^=]*=(?!=)")


def read_definition(text: str, file: str, define: Mapping[str, Any]) -> Definition:
    return read_source(Source(expand(text, file, define)), file, keywords.COMPUTATIONS)


def read_source(source: Source, file: str, computations: frozenset[str]) -> Definition:
    """The file as it stands at the first of the `computations`."""
    reader = _Reader(Definition(file, source), computations)
    statements = split(source, reader.definition.declares)
    for statement in statements:
        try:
            reader.read(statement)
        except EstimationError:
            _refuse_optimal_policy(statements)
            raise
    return reader.definition


def _refuse_optimal_policy(rest: Iterator[Statement]) -> None:
    """Such a file leaves its instrument open, so an error above the command is only a symptom."""
    found = None
    with suppress(EstimationError):
        found = next((later for later in rest if later.kind in keywords.OPTIMAL_POLICY), None)
    if found:
        raise found.whole.error(*keywords.REFUSED[found.kind])


class _Reader:
    def __init__(self, definition: Definition, computations: frozenset[str]) -> None:
        self.definition, self._computations = definition, computations
        self._workspace = Workspace(definition)
        self._matlab = Matlab(self._workspace)
        self._late_changes: list[Statement] = []

    def read(self, statement: Statement) -> None:
        kind, definition = statement.kind, self.definition
        # Dynare gathers declarations and equations from the whole file before it runs anything.
        if kind in keywords.DECLARATIONS:
            equations.read_declaration(statement, definition)
        elif kind == "model":
            equations.read_model_block(statement, definition)
        elif kind == "steady_state_model":
            equations.read_steady_state_model(statement, definition)
        elif kind in keywords.REFUSED and not (
            self._computed and kind in ("osr", "method_of_moments")
        ):
            raise statement.whole.error(*keywords.REFUSED[kind])
        elif "estimation" in definition.commands:
            self._skip(statement)
        elif kind in _PRIOR_BLOCKS:
            self._refuse_if_conditional(statement)
            _PRIOR_BLOCKS[kind](statement, self._workspace)
        elif kind == "observation_trends":
            trends.read_observation_trends(statement, definition)
        elif kind in self._computations and kind not in definition.commands:
            self._note_command(statement)
        elif self._computed:
            self._skip_late(statement)
        else:
            self._read_values(statement)

    @property
    def _computed(self) -> bool:
        return not self._computations.isdisjoint(self.definition.commands)

    def _read_values(self, statement: Statement) -> None:
        if statement.kind == MATLAB:
            self._matlab.read(statement.whole)
        elif statement.kind == "steady":
            self._note_command(statement)
            self._hide_recalibrated(statement)
            for kind, (values, _) in list(self.definition.boundaries.items())[-1:]:
                self.definition.boundaries[kind] = values, True
        elif statement.kind == "mshocks" and self._computations == keywords.SIMULATIONS:
            raise statement.whole.error("mshocks is not supported", "Give the levels in shocks.")
        elif statement.kind == ASSIGNMENT:
            self._assign(statement)
        elif statement.kind in _VALUE_BLOCKS:
            self._refuse_if_conditional(statement)
            _VALUE_BLOCKS[statement.kind](statement, self._workspace)
        else:
            self._skip(statement)

    def _assign(self, statement: Statement) -> None:
        text = statement.whole
        name = text.text.partition("=")[0].strip()
        if name not in self.definition.parameters:
            raise text.error(f"'{name}' is not a parameter", "Give its value in initval or shocks.")
        if self._matlab.depth:
            self._matlab.lose(name, text)
            self._skip(statement)
        else:
            self._workspace.assign(name, parse(text, "assignment").children[1], text)

    def _note_command(self, statement: Statement) -> None:
        options = options_of(parse(statement.rest, "command").children[0])
        place = statement.whole.place()
        self.definition.commands[statement.kind] = Command(statement.kind, options, place)
        if statement.kind == "stoch_simul" and options.get("order", "1") != "1":
            cause = f"order={options['order']} is not supported: the solution is of first order"
            warn(cause, place=place)
        if statement.kind == "estimation":
            if ("loglinear" in options) != self.definition.loglinear:
                cause = "stoch_simul and estimation differ on loglinear"
                raise statement.whole.error(cause, "Give it to both, or to neither.")
            for change in self._late_changes:
                warn(
                    f"'{change.whole.summary}' is skipped, because the model is the file as it "
                    "stands at its first stoch_simul",
                    "Move it above that command to use it.",
                    change.whole.place(),
                )

    def _hide_recalibrated(self, statement: Statement) -> None:
        """From here on Dynare would use the values that steady_state_model gives parameters."""
        for name, _, _ in self.definition.steady_state_model:
            if name in self.definition.parameters:
                cause = (
                    f"a later value is computed from '{name}', which steady_state_model sets here"
                )
                self._workspace.hide(
                    name, statement.whole.error(cause, "Compute it in that block too.")
                )

    def _skip_late(self, statement: Statement) -> None:
        changes_values = statement.kind in (ASSIGNMENT, *_VALUE_BLOCKS)
        if changes_values or _SETS_A_VALUE.search(statement.whole.text):
            self._late_changes.append(statement)
        self._skip(statement)

    def _skip(self, statement: Statement) -> None:
        self.definition.skipped.append((statement.whole.place(), statement.whole.summary))

    def _refuse_if_conditional(self, statement: Statement) -> None:
        if self._matlab.depth and not self._computed:
            cause = f"'{statement.kind}' stands inside a MATLAB block, which is not run"
            raise statement.whole.error(cause, "Choose between alternatives with @#if instead.")
