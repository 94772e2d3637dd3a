"""`estimation regress`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from estimation.cli import options


def regress(
    system_file: Annotated[Path, Argument(metavar="SYSTEM", help="A YAML file of equations.")],
    data: Annotated[Path, Option(help="A table with one column for each variable.")],
    out: options.Out,
    method: Annotated[str | None, Option(help="ols, 2sls or 3sls, in place of the file's.")] = None,
    sheet: options.Sheet = None,
) -> None:
    """Estimate a system of equations by OLS, 2SLS or 3SLS."""
    from estimation.display import to_text
    from estimation.regression.result import DIGITS, Estimates
    from estimation.regression.system import read_system
    from estimation.report.regression_page import regression_output
    from estimation.series.reading import read_series

    system = read_system(system_file)
    if method:
        instruments = None if method.lower() == "ols" else system.instruments
        system = replace(system, method=method, instruments=instruments)
    estimates = Estimates(system, read_series(data, sheet=sheet))
    regression_output(estimates, system_file.name).write(out)
    fit = estimates.diagnostics()[["observations", "r_squared", "f", "f_p_value", "centring"]]
    typer.echo(f"{to_text(estimates.summary(), DIGITS)}\n\n{to_text(fit, DIGITS)}")
    typer.echo(f"Written to {out}.")
