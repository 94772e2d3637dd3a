"""Re-estimating a job if, and only if, its inputs have changed.

    OUT/pending     the run in progress, with its checkpoint
    OUT/runs/0001   finished runs, which are never changed
    OUT/latest      leads to the newest run that converged

A run is finished by one rename, so a crash at any moment leaves a state that the next call mends.
"""

import json
import logging
import shutil
from pathlib import Path
from typing import Any, NamedTuple

from estimation.errors import EstimationError, warn
from estimation.files import point, to_json, write_errors, write_files
from estimation.inference.result import Fit
from estimation.jobs import changes
from estimation.jobs.job import Job
from estimation.posterior.checks import check_data, check_model
from estimation.report.fit_page import write_report
from estimation.report.page import Page
from estimation.runs.fitting import fit_in_folder
from estimation.runs.folder import follow, load_fit
from estimation.runs.inputs import fingerprint
from estimation.runs.lock import holding
from estimation.series.fetch.sources import fetch, source_record
from estimation.series.reading import read_series
from estimation.series.writing import to_csv

_log = logging.getLogger("estimation")


class Refreshed(NamedTuple):
    run: Path
    is_new: bool
    converged: bool
    alerts: list[str]


def refresh(job: Job, threads: int | None = None) -> Refreshed:
    out, thresholds = (
        job.root.path("out"),
        changes.thresholds_from(job.root.section("alert", optional=True)),
    )
    with holding(out):
        if "fetch" in job.root:
            section = job.root.section("fetch")
            section.allow("sources", "files", "out")
            fetch(section.path("sources"), section.names("files", []), section.path("out"))
        posterior = job.problem.posterior_of(job.observables())
        inputs, runs = fingerprint(posterior, job.settings), _finished_runs(out)
        last_good = next((run for run in reversed(runs) if _overview(run).get("converged")), None)
        if last_good:
            _move_latest(out, last_good)
        for run in filter(None, [last_good, *runs[-1:]]):
            if _overview(run).get("input_hashes") == inputs:
                return Refreshed(run, False, run == last_good, [])

        for finding in [*check_model(posterior.model, posterior.priors), *check_data(posterior)]:
            if finding.level == "warning":
                warn(finding.text)
        pending, previous = out / "pending", _load(last_good)
        with holding(pending):
            _store_vintage(job, pending)
            is_stale = _overview(pending).get("input_hashes") != inputs
            fit = fit_in_folder(posterior, job.settings, pending, is_stale, threads, previous)
            write_report(fit, pending / "report.html")
            run = out / "runs" / f"{1 + (int(runs[-1].name) if runs else 0):04d}"
            alerts = _write_changes(
                pending, run.name, fit, last_good if previous else None, previous, thresholds
            )
        with write_errors(run):
            (pending / ".lock").unlink(missing_ok=True)
            run.parent.mkdir(exist_ok=True)
            pending.rename(run)
        if fit.converged:
            _move_latest(out, run)
    return Refreshed(run, True, fit.converged, alerts)


def _finished_runs(out: Path) -> list[Path]:
    return sorted(
        (run for run in out.glob("runs/*") if run.name.isdecimal()), key=lambda run: int(run.name)
    )


def _overview(run: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((run / "run.json").read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _move_latest(out: Path, run: Path) -> None:
    if follow(out / "latest").resolve() != run.resolve():
        point(out / "latest", f"runs/{run.name}")


def _load(run: Path | None) -> Fit | None:
    try:
        return load_fit(run) if run else None
    except EstimationError as error:
        warn(f"{error.cause}, so this run starts from the prior.", error.place)
        return None


def _store_vintage(job: Job, pending: Path) -> None:
    write_files(pending, {"vintage.csv": to_csv(job.table)})
    stored = source_record(pending / "vintage.csv")
    with write_errors(stored):
        stored.unlink(missing_ok=True)
        if (record := source_record(job.source)).is_file():
            shutil.copyfile(record, stored)


def _write_changes(
    pending: Path,
    name: str,
    fit: Fit,
    earlier: Path | None,
    previous: Fit | None,
    thresholds: changes.Thresholds,
) -> list[str]:
    facts: dict[str, Any] = {
        "format_version": changes.FORMAT_VERSION,
        "run": name,
        "previous": earlier and earlier.name,
    }
    facts |= {"converged": fit.converged, "alerts": []}
    page = Page(f"What changed in run {name}" + (f", since run {earlier.name}" if earlier else ""))
    page.verdict(fit.verdict, fit.converged)
    if earlier and previous:
        vintages = read_series(earlier / "vintage.csv"), read_series(pending / "vintage.csv")
        found = changes.Changes((previous, fit), vintages, thresholds)
        found.fill(page)
        facts |= found.facts()
    else:
        page.paragraph("There is no earlier converged run to compare with.")
    write_files(pending, {"changes.json": to_json(facts), "changes.html": page.html()})
    return list(facts["alerts"])
