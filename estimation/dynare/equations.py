"""Declarations, and the two blocks that hold formulas: `model` and `steady_state_model`."""

import re

from estimation.dynare import keywords, limits
from estimation.dynare.definition import Assignment, Definition, Equation
from estimation.dynare.formulas import FUNCTIONS, Scope, to_expression
from estimation.dynare.grammar import attributes_of, options_of, parse
from estimation.dynare.scenario import read_bound
from estimation.dynare.source import Fragment
from estimation.dynare.statements import Statement
from estimation.dynare.trends import read_trend
from estimation.errors import suggest
from estimation.formulas.expressions import named

_RESERVED = keywords.DECLARATIONS | {"model", "end"}
PYTHON_REMEDY = (
    "Write its formulas in steady_state_model, give initval, or pass a Python function to "
    "read_model as steady_state."
)
_CALL = re.compile(r"([A-Za-z_]\w*)\s*\(")
_REFUSED_TAGS = {
    "static": "separate static and dynamic equations are not supported",
    "dynamic": "separate static and dynamic equations are not supported",
    "bind": keywords.REFUSED["occbin_constraints"][0],
    "relax": keywords.REFUSED["occbin_constraints"][0],
}


def read_declaration(statement: Statement, definition: Definition) -> None:
    text = statement.rest
    options, *declared = parse(text, "declaration").children
    names = {
        "var": definition.variables,
        "varexo": definition.shocks,
        "varexo_det": definition.shocks,
        "parameters": definition.parameters,
        "varobs": definition.observables,
        "predetermined_variables": definition.predetermined,
    }.get(statement.kind, [])
    if statement.kind == "model_local_variable":
        return
    for item in declared:
        name, _, attributes = item.children
        if name.lower() in _RESERVED:
            cause = f"the keyword '{name}' stands in a list of names"
            raise text.error(cause, "End the list before it with a semicolon.", name.start_pos)
        if statement.kind in ("varobs", "predetermined_variables"):
            if name not in definition.variables:
                remedy = suggest(name, definition.variables)
                raise text.error(f"'{name}' is not a declared variable", remedy, name.start_pos)
        elif definition.declares(name) and name not in names:
            cause = f"'{name}' is already declared as something else"
            raise text.error(cause, "Rename one of the two.", name.start_pos)
        if name not in names:
            names.append(str(name))
        if long_name := attributes_of(attributes).get("long_name"):
            definition.long_names[str(name)] = long_name
        if len(names) > limits.VARIABLES * (10 if names is definition.parameters else 1):
            raise text.error("the model is larger than the limit", "Make it smaller.")
    if options or statement.kind.endswith("trend_var"):
        listed = [str(item.children[0]) for item in declared]
        read_trend(statement.kind, options_of(options), listed, text, definition)


def read_model_block(statement: Statement, definition: Definition) -> None:
    options = options_of(parse(statement.rest, "command").children[0])
    definition.declared_linear |= "linear" in options
    dated = {*definition.variables, *definition.shocks, *definition.trends}
    names = [*definition.variables, *definition.shocks, *definition.trends, *definition.parameters]
    meanings = {name: named(name) for name in names} | definition.locals
    scope = Scope(meanings, dated)
    for entry in statement.entries:
        tree = parse(entry, "model_entry")
        if tree.data == "local":
            name, formula = tree.children
            if name in meanings:
                raise entry.error(f"'{name}' is already in use", "Give the local another name.")
            meanings[name] = definition.locals[name] = to_expression(formula, entry, scope)
            continue
        tags, left, right = tree.children
        tags = _tags(tags, entry)
        residual = to_expression(left, entry, scope)
        if right is not None:
            residual -= to_expression(right, entry, scope)
        definition.equations.append(
            Equation(residual, tags, entry.place(), read_bound(tags, entry, definition))
        )


def _tags(tree: object, entry: Fragment) -> dict[str, str]:
    tags = attributes_of(tree)
    for tag in tags:
        if tag in _REFUSED_TAGS:
            raise entry.error(_REFUSED_TAGS[tag], f"Remove the tag '{tag}' and its twin equation.")
    return tags


def read_steady_state_model(statement: Statement, definition: Definition) -> None:
    assigned = [assignment.name for assignment in definition.steady_state_model]
    meanings = {
        name: named(name) for name in [*definition.parameters, *definition.shocks, *assigned]
    }
    for entry in statement.entries:
        calls = [
            n for n in _CALL.findall(entry.text) if n.lower() not in FUNCTIONS and n not in meanings
        ]
        if calls:
            cause = f"the steady state needs the MATLAB function '{calls[0]}', which is not run"
            definition.foreign_steady_state = entry.error(cause, PYTHON_REMEDY)
            return

        def explain(name: str, entry: Fragment = entry) -> None:
            if name in definition.variables:
                raise entry.error(f"'{name}' is used before it is assigned", "Reorder the lines.")

        name, formula = parse(entry, "assignment").children
        if name in definition.shocks:
            raise entry.error(f"'{name}' is a shock", "Give its steady value in initval.")
        expression = to_expression(formula, entry, Scope(meanings, explain=explain))
        definition.steady_state_model.append(Assignment(str(name), expression, entry.place()))
        meanings[name] = named(str(name))
