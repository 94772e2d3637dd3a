"""`estimation check` and `estimation fit`."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from estimation.cli import options
from estimation.cli.console import NOT_CONVERGED, log
from estimation.errors import EstimationError

if TYPE_CHECKING:
    from estimation.posterior.checks import Finding


def check(
    model_file: options.ModelFile,
    data: options.Data = None,
    priors: options.PriorTable = None,
    define: options.Define = None,
    sheet: options.Sheet = None,
    presample: options.Presample = None,
    start: options.Start = None,
) -> None:
    """Say whether a model can be estimated, and if not, why."""
    from estimation.model.model import read_model
    from estimation.posterior.checks import Finding, check_data, check_model
    from estimation.posterior.problem import read_problem

    problem = read_problem(
        read_model(model_file, define=options.macro_values(define)), data, priors
    )
    problem.options.refuse_unsupported(reads_datafile=data is None)
    _show(check_model(problem.model, problem.priors))
    _show(Finding("note", text) for text in problem.options.notes())
    if not problem.has_data or problem.priors is None:
        typer.echo(f"To check more, give {'--priors' if problem.has_data else '--data'}.")
    else:
        _show(check_data(problem.posterior(sheet, presample, start)))
        typer.echo("This can be estimated.")


def fit(
    model_file: options.ModelFile,
    out: Annotated[
        Path | None, Option(help="The folder to write; by default MODEL_results, beside the model.")
    ] = None,
    data: options.Data = None,
    priors: options.PriorTable = None,
    define: options.Define = None,
    sheet: options.Sheet = None,
    presample: options.Presample = None,
    start: options.Start = None,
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
    """Sample the posterior until it has converged, and write the draws, a summary and a report.

    What is not given comes from the file's estimation command. Without priors, the likelihood is
    maximised.
    """
    from estimation.inference.maximum_likelihood import MaximumLikelihood, maximum_likelihood
    from estimation.inference.result import Fit
    from estimation.inference.sampling.sampler import Settings
    from estimation.model.model import read_model
    from estimation.posterior.checks import check_data, check_model
    from estimation.posterior.problem import read_problem
    from estimation.report.fit_page import write_report
    from estimation.runs.fitting import fit_in_folder
    from estimation.runs.folder import guard, save_maximum
    from estimation.runs.lock import holding

    settings = Settings(seed, sampler, min_ess, max_r_hat, max_draws, ensembles, walkers)
    problem = read_problem(
        read_model(model_file, define=options.macro_values(define)), data, priors
    )
    posterior = problem.posterior(sheet, presample, start)
    if posterior.priors._flat and settings != Settings(seed):
        cause = (
            "without priors the likelihood is maximised, so the sampler's options have no effect"
        )
        raise EstimationError(cause, "Leave them out, or give --priors.")
    for finding in [*check_model(problem.model, problem.priors), *check_data(posterior)]:
        (log.warning if finding.level == "warning" else log.info)("%s", finding.text)
    for note in problem.options.notes():
        log.info("%s", note)
    out = out or model_file.with_name(f"{model_file.stem}_results")
    result: Fit | MaximumLikelihood
    with holding(out):
        if posterior.priors._flat:
            guard(out, posterior, settings, overwrite)
            result = maximum_likelihood(posterior, seed, threads=threads)
            save_maximum(result, settings, out, overwrite)
        else:
            result = fit_in_folder(posterior, settings, out, overwrite, threads)
        if report:
            write_report(result, out / "report.html")
    shown = result.summary().filter(["mode", "mean", "sd", "q05", "q95"])
    typer.echo(shown.rename_axis(None).to_string(float_format="{:.4f}".format))
    typer.echo(f"{result.verdict}\nWritten to {out}.")
    if not result.converged:
        raise typer.Exit(NOT_CONVERGED)


def _show(findings: Iterable["Finding"]) -> None:
    for finding in findings:
        typer.echo(f"{finding.level:8} {finding.text}")
