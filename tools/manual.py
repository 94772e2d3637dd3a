"""What MkDocs needs from the program itself: the commands' help, and the values of defaults."""

import html
import inspect
from typing import Any

import griffe
import typer

from estimation.cli import app

_MARKER = "<!-- commands -->"


class ValuesOfDefaults(griffe.Extension):
    """Shows `min_ess=2000` where the source has `min_ess=Settings.min_ess`."""

    def on_function_instance(self, *, func: griffe.Function, **_: Any) -> None:
        if not (func.docstring and "Examples:" in func.docstring.value):
            return  # it is not public, so spare the import
        for parameter in func.parameters:
            if isinstance(parameter.default, griffe.ExprName | griffe.ExprAttribute):
                signature = inspect.signature(griffe.dynamic_import(func.path))
                parameter.default = repr(signature.parameters[parameter.name].default)


def on_page_markdown(markdown: str, **_: Any) -> str:
    return markdown.replace(_MARKER, commands()) if _MARKER in markdown else markdown


def commands() -> str:
    """A section of Markdown for each command."""
    group: Any = typer.main.get_command(app)
    return "\n".join(_section(name, command) for name, command in group.commands.items())


def _section(name: str, command: Any) -> str:
    context = typer.Context(command, info_name=name)
    usage = " ".join(["estimation", name, *command.collect_usage_pieces(context)])
    lines = [f"## {name}", "", "```text", usage, "```", ""]
    lines += [_escaped(inspect.cleandoc(command.help)), ""]
    lines += ["| Argument or option | Meaning |", "|---|---|"]
    for parameter in command.params:
        if record := parameter.get_help_record(context):
            spelling, meaning = record
            lines.append(f"| `{spelling}` | {_escaped(meaning)} |")
    return "\n".join([*lines, ""])


def _escaped(text: str) -> str:
    """Help is plain text, in which these signs have no other meaning."""
    signs = {ord(sign): f"\\{sign}" for sign in "|*_[]"}
    return html.escape(text, quote=False).translate(signs)
