"""`estimation init`, `fetch`, `refresh` and `rolling`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from estimation.cli import options
from estimation.cli.console import NOT_CONVERGED, log, log_as_json
from estimation.errors import EstimationError
from estimation.files import shipped
from estimation.findings import announce

JobFile = Annotated[Path, Argument(metavar="JOB", help="A YAML file with the model and the data.")]
JsonLogs = Annotated[bool, Option("--json-logs", help="Log one JSON object a line.")]


def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder to create.")],
    example: Annotated[
        str, Option(help="euro, or us for one with a pandemic and the lower bound.")
    ] = "euro",
) -> None:
    """Start a DVC project from a small example, to be replaced by your own model and data."""
    from estimation.jobs.project import start_project

    start_project(folder, example)
    typer.echo(
        f"Started a project in {folder}. Its README.md says what to run there, and what to edit."
    )


def fetch(
    names: Annotated[
        list[str] | None, Argument(help="Files of the sources; all by default.")
    ] = None,
    sources: Annotated[Path | None, Option(help="Another sources.yaml than that shipped.")] = None,
    out: Annotated[Path, Option(help="The folder of the data files.")] = Path("data"),
    json_logs: JsonLogs = False,
) -> None:
    """Download current data from Eurostat and FRED. A failure leaves the old files, and exits 4."""
    from estimation.series.fetch.sources import fetch

    if json_logs:
        log_as_json()
    fetched = fetch(sources or shipped("data/sources.yaml"), names or [], out)
    for path in fetched.paths:
        log.info("Wrote %s.", path)
    announce(shortfall.finding for shortfall in fetched.shortfalls)


def refresh(
    job_file: JobFile, threads: options.Threads = None, json_logs: JsonLogs = False
) -> None:
    """Estimate a job again if its inputs have changed, and say what moved. Made for cron."""
    from estimation.jobs.job import read_job
    from estimation.jobs.refresh import refresh

    if json_logs:
        log_as_json()
    done = refresh(read_job(job_file), threads)
    news = "Wrote" if done.is_new else "Nothing has changed since"
    caveat = "" if done.converged else ", which did not converge and so is not the latest"
    log.info(
        "%s %s%s.", news, done.run, caveat, extra={"facts": done._asdict() | {"run": str(done.run)}}
    )
    if not done.converged:
        raise typer.Exit(NOT_CONVERGED)


def rolling(
    job_file: JobFile,
    first: Annotated[str, Option(help="The first window's last period, such as 2007Q2.")],
    last: Annotated[str, Option(help="The last window's last period.")],
    out: options.Out,
    window: Annotated[
        int | None, Option(min=3, help="Its length; by default windows expand.")
    ] = None,
    step: Annotated[int, Option(min=1, help="Periods between windows.")] = 1,
    horizon: Annotated[
        list[int] | None, Option(min=1, help="May be repeated; 1 and 4 by default.")
    ] = None,
    workers: Annotated[
        int | None, Option(min=1, help="Local processes; all cores by default.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on a Dask cluster.")
    ] = None,
    json_logs: JsonLogs = False,
) -> None:
    """Estimate over past windows: parameter paths, and forecast scores against simple rivals."""
    from estimation.jobs.job import read_job
    from estimation.jobs.rolling import Plan, roll
    from estimation.series.periods import parse_period

    if json_logs:
        log_as_json()
    if scheduler and workers:
        raise EstimationError("--workers has no effect on a cluster", "Leave it out.")
    plan = Plan(
        parse_period(first), parse_period(last), step, window, sorted(set(horizon or [1, 4]))
    )
    windows = roll(read_job(job_file), plan, out, scheduler, workers)
    log.info(
        "%d of %d windows converged. Written to %s.", windows["converged"].sum(), len(windows), out
    )
    if not windows["converged"].all():
        raise typer.Exit(NOT_CONVERGED)
