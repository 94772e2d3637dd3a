"""The `estimation` command: arguments in, exit code out.

Commands import what they need when they run, so that `--help` answers at once.
"""

import inspect
import io
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from estimation.cli import estimate, jobs, regress, results, simulate, studies
from estimation.cli.console import log, messages
from estimation.cli.interrupts import quiet_interrupts
from estimation.errors import EstimationError

app = typer.Typer(
    help="Bayesian estimation of DSGE models from Dynare files.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    jobs.init,
    estimate.check,
    estimate.fit,
    results.forecast,
    results.compare,
    results.report,
    results.solve,
    regress.regress,
    simulate.simulate,
    studies.study,
    studies.index,
    studies.observables,
    jobs.fetch,
    jobs.refresh,
    jobs.rolling,
):
    # Left to itself, the list of commands cuts each summary to one line.
    app.command(short_help=(inspect.getdoc(command) or "").split("\n\n")[0])(command)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        typer.echo(f"estimation {version('open-economy-estimation')}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_show_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    pass


def main(arguments: Sequence[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # cron's locale may be plain ASCII
        sys.stdout.reconfigure(errors="backslashreplace")
    with quiet_interrupts(), messages():
        try:
            app(arguments, prog_name="estimation")
        except EstimationError as error:
            log.error("%s", error, extra={"facts": {"exit_code": error.exit_code}})
            sys.exit(error.exit_code)
