"""What a file says of a deterministic experiment: paths of shocks, history, and constraints."""

import re

from estimation.dynare.definition import Bound, Definition
from estimation.dynare.formulas import Scope, read_formula, to_expression
from estimation.dynare.grammar import parse
from estimation.dynare.source import Fragment
from estimation.dynare.statements import Statement
from estimation.dynare.workspace import Workspace
from estimation.errors import suggest
from estimation.formulas.expressions import named

_RANGE = re.compile(r"(\d{1,7})(?:\s*:\s*(\d{1,7}))?[\s,]*", re.ASCII)
_CONSTRAINT = re.compile(r"\s*(\w+)\s*([<>])=?(.+)")


def read_shock_path(name: str, periods: Fragment, values: Fragment, workspace: Workspace) -> None:
    """`periods 1:4 8; values 0.1 (2*a);`"""
    ranges = [(int(first), int(last or first)) for first, last in _RANGE.findall(periods.text)]
    if _RANGE.sub("", periods.text).strip() or not all(
        1 <= first <= last for first, last in ranges
    ):
        raise periods.error(f"'{periods.summary}' is not a list of periods", "Write it like 1:4 8.")
    sizes = [workspace.evaluate(tree, values) for tree in parse(values, "values").children]
    if len(sizes) != len(ranges):
        raise values.error(
            f"{len(sizes)} values are given for {len(ranges)} periods or ranges",
            "Give one for each.",
        )
    if name not in workspace.definition.shocks:
        raise periods.error(f"'{name}' is not a shock", "Give paths to shocks only.")
    workspace.definition.shock_paths += [
        (name, *span, size) for span, size in zip(ranges, sizes, strict=True)
    ]


def read_histval(statement: Statement, workspace: Workspace) -> None:
    definition = workspace.definition
    dated = definition.variables + definition.shocks
    for entry in statement.entries:
        left, right = parse(entry, "history").children
        symbol = to_expression(
            left, entry, Scope({name: named(name) for name in dated}, dated)
        ).symbol
        if symbol is None or symbol.shift > 0:
            raise entry.error("this is no past value of a variable", "Write it like k(0) = 1.")
        definition.histval[symbol.name, symbol.shift] = workspace.evaluate(right, entry)


def read_bound(tags: dict[str, str], entry: Fragment, definition: Definition) -> Bound | None:
    """The tag mcp='a > 0' pairs its equation with a bound on a variable."""
    if "mcp" not in tags:
        return None
    constraint = _CONSTRAINT.fullmatch(tags["mcp"])
    if not constraint:
        raise entry.error(f"mcp='{tags['mcp']}' is not a bound", "Write it like mcp='a > 0'.")
    if constraint[1] not in definition.variables:
        raise entry.error(
            f"'{constraint[1]}' is not a variable", suggest(constraint[1], definition.variables)
        )
    limit = read_formula(
        constraint[3], entry.place(), Scope({name: named(name) for name in definition.parameters})
    )
    return Bound(constraint[1], limit, 1 if constraint[2] == ">" else -1)
