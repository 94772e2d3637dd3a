"""Numbers that a file computes from top to bottom, outside its model block."""

import math
from collections import ChainMap
from collections.abc import Mapping
from typing import Any

from estimation.dynare.definition import Definition
from estimation.dynare.formulas import Scope, to_expression
from estimation.dynare.source import Fragment
from estimation.errors import EstimationError
from estimation.formulas.expressions import Expression, constant, named, symbols_in, value_of


class UnknownValue(EstimationError):
    """A formula needs a name whose value the reader does not have."""


class Workspace:
    """Parameters, and the helper names that MATLAB lets a file assign without declaring."""

    def __init__(self, definition: Definition) -> None:
        self.definition = definition
        self.helpers: dict[str, float] = {}
        self._meanings: dict[str, Expression] = {}

    def evaluate(
        self, tree: Any, fragment: Fragment, also: Mapping[str, float] | None = None
    ) -> float:
        return self._compute(tree, fragment, also or {})[0]

    def assign(self, name: str, tree: Any, fragment: Fragment, power: float = 1.0) -> None:
        """Set `name`, or record why it is unknown: that matters only if it is needed later."""
        try:
            value, sources = self._compute(tree, fragment, {})
        except UnknownValue as error:
            self.forget(name, error)
            return
        if not math.isfinite(value) or (power != 1 and value < 0):
            cause = f"the value of '{name}' comes out as {value}"
            self.forget(name, fragment.error(cause, "Check the formula and its inputs."))
            return
        self._store(name)[name] = value**power
        self._meanings[name] = named(name)
        self.definition.computed_from[name] = sources - {name}
        self.definition.unknown.pop(name, None)

    def forget(self, name: str, reason: EstimationError) -> None:
        self._store(name).pop(name, None)
        self.hide(name, reason)

    def hide(self, name: str, reason: EstimationError) -> None:
        """Keep later formulas from using a name."""
        self._meanings.pop(name, None)
        self.definition.unknown[name] = reason

    def _store(self, name: str) -> dict[str, float]:
        declared = name in self.definition.parameters or name.startswith(("SE_", "CC_"))
        return self.definition.values if declared else self.helpers

    def _compute(
        self, tree: Any, fragment: Fragment, also: Mapping[str, float]
    ) -> tuple[float, set[str]]:
        definition = self.definition

        def explain(name: str) -> None:
            if reason := definition.unknown.get(name):
                raise UnknownValue(reason.cause, reason.remedy, reason.place)
            if definition.declares(name):
                cause = f"'{name}' is used before it has a value"
                raise UnknownValue(cause, "Assign it further up.", fragment.place())

        circle = {} if definition.declares("pi") else {"pi": constant(math.pi)}
        given = {name: constant(value) for name, value in also.items()}
        scope = Scope(ChainMap(given, self._meanings, circle), explain=explain)
        expression = to_expression(tree, fragment, scope)
        sources = {symbol.name for symbol in symbols_in([expression])}
        sources = sources.union(*(definition.computed_from[name] for name in sources))
        return value_of(expression, ChainMap(definition.values, self.helpers)), sources
