"""`estimation study`, `index` and `estimation observables`."""

from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from estimation.cli import options
from estimation.cli.console import NOT_CONVERGED
from estimation.errors import EstimationError, suggest
from estimation.files import check_writable
from estimation.studies import SUBJECTS


def study(
    name: Annotated[str, Argument(help=f"One of: {', '.join(SUBJECTS)}.")],
    out: options.Out,
    data: Annotated[Path | None, Option(help="Other data than those shipped.")] = None,
    params: Annotated[Path | None, Option(help="Another params.yaml than that shipped.")] = None,
    fits: Annotated[
        Path | None, Option(help="Use the fits in this folder, one for each variant.")
    ] = None,
    seed: Annotated[int | None, Option(min=0, help="In place of that in params.yaml.")] = None,
    threads: options.Threads = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Reproduce a paper: its tables, its figures, and a verdict on each of its claims."""
    if name not in SUBJECTS:
        raise EstimationError(f"'{name}' is not a study", suggest(name, SUBJECTS))
    from threadpoolctl import threadpool_limits

    from estimation.studies.request import Request

    check_writable(out)
    module = import_module(f"estimation.studies.{name.replace('-', '_')}.study")
    with threadpool_limits(1, "blas"):  # its threads only slow matrices this small
        outcome = module.run(Request(out, params, data, fits, seed, threads, overwrite))
    typer.echo("\n".join([*outcome.lines, f"Written to {out / 'report.html'}."]))
    if not outcome.converged:
        raise typer.Exit(NOT_CONVERGED)


def index(
    folder: Annotated[Path, Argument(help="A folder with one folder for each study.")],
) -> None:
    """Write index.html, with each study's main conclusions and its tally of claims."""
    from estimation.studies.index import write_index

    typer.echo(f"{write_index(folder)}\nWritten to {folder / 'index.html'}.")


def observables(
    params: Annotated[Path, Argument(help="A YAML file with an 'observables' recipe.")],
    out: Annotated[Path, Option(help="The CSV file to write.")],
) -> None:
    """Make observables from levels: seasonal adjustment, growth rates and the HP filter."""
    from estimation.series.reading import read_series
    from estimation.series.recipe import make_observables, recipe_from
    from estimation.series.writing import write_table
    from estimation.settings import read_settings

    section = read_settings(params).section("observables")
    recipe, levels = recipe_from(section), section.path("levels")
    if out.resolve() in (levels.resolve(), params.resolve()):
        raise EstimationError(f"--out {out} is one of the inputs", "Choose another file.")
    table = make_observables(read_series(levels), recipe)
    write_table(out, table)
    typer.echo(f"Wrote {table.shape[1]} series over {len(table)} periods to {out}.")
