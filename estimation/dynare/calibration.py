"""The blocks that hold numbers: `shocks` and `initval`."""

from typing import Any

from estimation.dynare.definition import Definition
from estimation.dynare.grammar import options_of, parse
from estimation.dynare.scenario import read_shock_path
from estimation.dynare.source import Fragment
from estimation.dynare.statements import Statement
from estimation.dynare.workspace import Workspace
from estimation.errors import suggest

_SHOCK_FORMS = "Write 'var e; stderr x;', 'var e = x;', 'var e, u = x;' or 'corr e, u = x;'."


def read_shocks(statement: Statement, workspace: Workspace) -> None:
    definition = workspace.definition
    if "overwrite" in options_of(parse(statement.rest, "command").children[0]):
        definition.covariances.clear()
        definition.shock_paths.clear()
        for table in (definition.values, definition.unknown):
            for name in [name for name in table if name.startswith(("SE_", "CC_"))]:
                if name not in definition.parameters:
                    del table[name]
    entries = iter(statement.entries)
    for entry in entries:
        keyword, text = entry.split_keyword()
        if keyword not in ("var", "corr"):
            raise entry.error(f"'{entry.summary}' is not expected here", _SHOCK_FORMS)
        first, second, formula = parse(text, "shock").children
        check_noise_names([first, second] if second else [first], text, definition)
        if second and formula:
            _read_pair(keyword, (str(first), str(second)), formula, text, workspace)
        elif second or keyword == "corr":
            raise entry.error(f"'{entry.summary}' is incomplete", _SHOCK_FORMS)
        elif formula:
            workspace.assign(definition.sd_name(first), formula, text, power=0.5)
        else:
            keyword, text = next(entries, entry).split_keyword()
            if keyword == "stderr":
                workspace.assign(definition.sd_name(first), parse(text, "formula"), text)
            elif (
                keyword == "periods"
                and (sizes := next(entries, entry).split_keyword())[0] == "values"
            ):
                read_shock_path(str(first), text, sizes[1], workspace)
            else:
                raise entry.error(f"'{entry.summary}' is given no size", _SHOCK_FORMS)


def _read_pair(
    keyword: str, pair: tuple[str, str], formula: Any, text: Fragment, workspace: Workspace
) -> None:
    definition = workspace.definition
    correlation = definition.correlation_name(*pair)
    if keyword == "corr":
        definition.covariances.pop(frozenset(pair), None)
        workspace.assign(correlation, formula, text)
    else:
        definition.values.pop(correlation, None)
        definition.covariances[frozenset(pair)] = workspace.evaluate(formula, text)


def check_noise_names(names: list[Any], text: Fragment, definition: Definition) -> None:
    """One or two shocks, or one or two variables that are measured with error."""
    for name in names:
        if name not in definition.shocks and name not in definition.variables:
            remedy = suggest(name, definition.shocks + definition.variables)
            cause = f"'{name}' is neither a shock nor a variable"
            raise text.error(cause, remedy, name.start_pos)
    if len(set(names)) < len(names) or len({name in definition.shocks for name in names}) > 1:
        cause = f"'{names[0]}' and '{names[1]}' cannot be correlated"
        raise text.error(cause, "Name two different shocks, or two observed variables.")


def read_initval(statement: Statement, workspace: Workspace) -> None:
    definition = workspace.definition
    values = dict.fromkeys(definition.variables + definition.shocks, 0.0)
    if statement.kind == "endval":
        values |= definition.initval
    for entry in statement.entries:
        name, formula = parse(entry, "assignment").children
        if name not in values:
            raise entry.error(f"'{name}' is neither a variable nor a shock", suggest(name, values))
        values[str(name)] = workspace.evaluate(formula, entry, values)
    definition.initval = values
    definition.boundaries.pop(statement.kind, None)  # so that the latest block is last
    definition.boundaries[statement.kind] = values, False
