"""What a model file asks of forecasts and decompositions.

These statements mostly stand after `estimation`, where the file is not run. So they are read
wherever they stand, and their values may use the parameters but no MATLAB variable.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from estimation.dynare.definition import Definition
from estimation.dynare.formulas import Scope, to_expression
from estimation.dynare.grammar import options_of, parse
from estimation.dynare.scenario import ranges_of
from estimation.dynare.source import Fragment
from estimation.dynare.statements import Statement
from estimation.errors import Place, suggest
from estimation.formulas.expressions import constant, value_of

FARTHEST = 400  # periods of a path
_FORM = "Write 'var y; periods 1:2 3; values 0.5 1;'."

Paths = dict[str, list[float]]  # from the first forecast period on; NaN where none is given


class ConditionalForecast(NamedTuple):
    paths: Paths
    shocks: list[str]
    place: Place


def deterministic_paths(statements: Sequence[Statement], definition: Definition) -> Paths:
    """The levels of those `varexo_det` that a `shocks` block moves."""
    paths: Paths = {}
    for block in statements if definition.deterministic else ():
        if block.kind in ("shocks", "mshocks"):
            if "overwrite" in _options(block):
                paths = {}
            for name, periods, values in _lines(block):
                if name.text.strip() in definition.deterministic:
                    if block.kind == "mshocks":
                        cause = "mshocks is not read for a forecast"
                        raise name.error(cause, "Give the levels in a shocks block.")
                    _extend(paths.setdefault(name.text.strip(), []), periods, values, definition)
    return paths


def conditional_forecasts(
    statements: Sequence[Statement], definition: Definition
) -> Iterator[ConditionalForecast]:
    """One for each `conditional_forecast`, with the paths that were given last before it."""
    paths: Paths = {}
    for statement in statements:
        if statement.kind == "conditional_forecast_paths":
            paths = {}
            if 3 * len(lines := list(_lines(statement))) != len(statement.entries):
                raise statement.whole.error("a path in this block is incomplete", _FORM)
            for name, periods, values in lines:
                _check_name(name.text.strip(), definition.variables, "variable", name)
                _extend(paths.setdefault(name.text.strip(), []), periods, values, definition)
        elif statement.kind == "conditional_forecast":
            given = _options(statement).get("controlled_varexo", "")
            shocks = given.strip("()").replace(",", " ").split()
            if not (paths and shocks):
                cause = "conditional_forecast lacks its paths, or controlled_varexo"
                raise statement.whole.error(cause, "Put conditional_forecast_paths before it.")
            for shock in shocks:
                _check_name(shock, definition.shocks, "shock", statement.whole)
            yield ConditionalForecast(paths, shocks, statement.whole.place())


def shock_groups(
    statements: Sequence[Statement], definition: Definition
) -> dict[str, dict[str, list[str]]]:
    """Each block by its name, with the shocks of each of its groups."""
    blocks = {}
    for block in (statement for statement in statements if statement.kind == "shock_groups"):
        groups: dict[str, list[str]] = {}
        for entry in block.entries:
            title, is_given, members = entry.text.rpartition("=")
            if not is_given or not members.strip():
                raise entry.error(f"'{entry.summary}' is not a group", "Write 'supply = e, u;'.")
            groups[title.strip().strip("'\"")] = shocks = members.replace(",", " ").split()
            for shock in shocks:
                _check_name(shock, definition.shocks, "shock", entry)
        blocks[_options(block).get("name", "default")] = groups
    return blocks


def _options(statement: Statement) -> dict[str, str]:
    return options_of(parse(statement.rest, "command").children[0])


def _check_name(name: str, known: list[str], kind: str, text: Fragment) -> None:
    if name not in known:
        raise text.error(f"'{name}' is not a {kind}", suggest(name, known))


def _lines(block: Statement) -> Iterator[tuple[Fragment, Fragment, Fragment]]:
    """What follows `var`, `periods` and `values`, wherever they come in a row."""
    parts = [entry.split_keyword() for entry in block.entries]
    for name, periods, values in zip(parts, parts[1:], parts[2:], strict=False):
        if (name[0], periods[0], values[0]) == ("var", "periods", "values"):
            yield name[1], periods[1], values[1]


def _extend(path: list[float], periods: Fragment, values: Fragment, definition: Definition) -> None:
    scope = Scope({name: constant(x) for name, x in definition.file_values().items()})
    for (first, last), tree in ranges_of(periods, values, 1):
        if last > FARTHEST:
            raise periods.error(f"period {last} is too far ahead", f"Stay within {FARTHEST}.")
        if not math.isfinite(value := value_of(to_expression(tree, values, scope), {})):
            raise values.error("this value is not a finite number", "Correct it.")
        path += [math.nan] * (last - len(path))
        path[first - 1 : last] = [value] * (last + 1 - first)
