"""`estimation check` and `estimation fit`."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from estimation.cli import options
from estimation.cli.console import NOT_CONVERGED, log

if TYPE_CHECKING:
    from estimation.bayes.check import Finding


def check(
    model_file: options.ModelFile,
    data: options.Data = None,
    priors: options.PriorTable = None,
    define: options.Define = None,
    sheet: options.Sheet = None,
    presample: options.Presample = None,
) -> None:
    """Say whether a model can be estimated, and if not, why."""
    from estimation.bayes.check import check_data, check_model
    from estimation.bayes.problem import read_problem

    problem = read_problem(model_file, data, priors, options.macro_values(define), sheet)
    _show(check_model(problem.model, problem.priors))
    if problem.data is None or problem.priors is None:
        typer.echo(f"To check more, give {'--data' if problem.data is None else '--priors'}.")
    else:
        _show(check_data(problem.posterior(presample)))
        typer.echo("This can be estimated.")


def fit(
    model_file: options.ModelFile,
    out: options.Out,
    data: options.Data = None,
    priors: options.PriorTable = None,
    define: options.Define = None,
    sheet: options.Sheet = None,
    presample: options.Presample = None,
    seed: Annotated[int, Option(min=0, help="The same seed gives the same draws.")] = 0,
    sampler: Annotated[str, Option(help="dime, or rwmh for random-walk Metropolis.")] = "dime",
    min_ess: Annotated[int, Option(help="The bulk ESS that every parameter needs.")] = 2000,
    max_r_hat: Annotated[float, Option(help="The R-hat that none may exceed.")] = 1.01,
    max_draws: Annotated[int, Option(help="Stop here, keep the output, exit 3.")] = 10_000_000,
    ensembles: Annotated[int, Option(help="Independent ensembles.")] = 2,
    walkers: Annotated[int | None, Option(help="Walkers in each ensemble.")] = None,
    threads: options.Threads = None,
    report: Annotated[bool, Option(help="Write report.html.")] = True,
    overwrite: options.Overwrite = False,
) -> None:
    """Sample the posterior until it has converged, and write the draws, a summary and a report."""
    from estimation.bayes.check import check_data, check_model
    from estimation.bayes.fit import fit_with
    from estimation.bayes.problem import read_problem
    from estimation.bayes.sampling.sampler import Settings
    from estimation.report.fit_page import write_report
    from estimation.runs.folder import guard, save_fit

    settings = Settings(seed, sampler, min_ess, max_r_hat, max_draws, ensembles, walkers)
    problem = read_problem(model_file, data, priors, options.macro_values(define), sheet)
    posterior = problem.posterior(presample)
    for finding in [*check_model(problem.model, problem.priors), *check_data(posterior)]:
        (log.warning if finding.level == "warning" else log.info)("%s", finding.text)
    guard(out, posterior, settings, overwrite)
    result = fit_with(posterior, settings, threads)
    save_fit(result, out, overwrite=overwrite)
    if report:
        write_report(result, out / "report.html")
    columns = ["mode", "mean", "sd", "q05", "q95"]
    typer.echo(result.summary()[columns].rename_axis(None).to_string(float_format="{:.4f}".format))
    typer.echo(f"{result.verdict}\nWritten to {out}.")
    if not result.converged:
        raise typer.Exit(NOT_CONVERGED)


def _show(findings: Iterable["Finding"]) -> None:
    for finding in findings:
        typer.echo(f"{finding.level:8} {finding.text}")
