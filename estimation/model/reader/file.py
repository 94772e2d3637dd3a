"""Reading a whole model file, statement by statement."""

import re
from collections.abc import Mapping
from typing import Any

from estimation.errors import warn
from estimation.model.definition import Command, Definition
from estimation.model.reader import calibration, equations, estimated, keywords
from estimation.model.reader.grammar import options_of, parse
from estimation.model.reader.macros import expand
from estimation.model.reader.matlab import Matlab
from estimation.model.reader.source import Source
from estimation.model.reader.statements import ASSIGNMENT, MATLAB, Statement, split
from estimation.model.reader.workspace import Workspace

_VALUE_BLOCKS = {
    "shocks": calibration.read_shocks,
    "initval": calibration.read_initval,
    "endval": calibration.read_initval,
}
_PRIOR_BLOCKS = {
    "estimated_params": estimated.read_estimated_params,
    "estimated_params_init": estimated.read_amendments,
    "estimated_params_bounds": estimated.read_amendments,
}
_COMMANDS_WITH_OPTIONS = keywords.COMPUTATIONS | {"steady"}
_SETS_A_VALUE = re.compile(r"set_param_value|M_\s*\.\s*(params|Sigma_e)[^=]*=(?!=)")


def read_definition(text: str, file: str, define: Mapping[str, Any]) -> Definition:
    source = Source(expand(text, file, define))
    reader = _Reader(Definition(file, source.text.removesuffix("\n")))
    for statement in split(source, reader.definition.declares):
        reader.read(statement)
    return reader.definition


class _Reader:
    def __init__(self, definition: Definition) -> None:
        self.definition = definition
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
            raise statement.whole.error("trends are not supported", "Detrend the data.")
        elif kind in _COMMANDS_WITH_OPTIONS and kind not in definition.commands:
            self._note_command(statement)
        elif self._computed:
            self._skip_late(statement)
        else:
            self._read_values(statement)

    @property
    def _computed(self) -> bool:
        return not keywords.COMPUTATIONS.isdisjoint(self.definition.commands)

    def _read_values(self, statement: Statement) -> None:
        if statement.kind == MATLAB:
            self._matlab.read(statement.whole)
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
        if statement.kind == "estimation":
            for change in self._late_changes:
                warn(
                    f"'{change.whole.summary}' is skipped, because the model is the file as it "
                    "stands at its first stoch_simul. Move it above that command to use it.",
                    change.whole.place(),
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
