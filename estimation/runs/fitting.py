"""Fits that survive a crash."""

import hashlib
import logging
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from estimation.errors import EstimationError
from estimation.files import PathLike
from estimation.findings import Finding, announce, warnings_in
from estimation.inference.fit import fit_with
from estimation.inference.result import NOT_CONVERGED, Fit
from estimation.inference.sampling.sampler import Settings
from estimation.posterior.checks import examine
from estimation.posterior.density import Posterior
from estimation.runs.checkpoint import CheckpointFile
from estimation.runs.fingerprint import fingerprint
from estimation.runs.folder import guard, load_fit, overview_of, save_fit

_log = logging.getLogger("estimation")


def fit(
    posterior: Posterior,
    seed: int = Settings.seed,
    *,
    sampler: str = Settings.sampler,
    min_ess: int = Settings.min_ess,
    max_r_hat: float = Settings.max_r_hat,
    max_draws: int = Settings.max_draws,
    ensembles: int = Settings.ensembles,
    walkers: int | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
) -> Fit:
    """Check the posterior, then sample it until it has converged or `max_draws` are spent.

    What the checks find is given as an `EstimationWarning`. A fit that reaches the cap is
    returned, with a warning and with `converged` false.

    Args:
        posterior: What to sample.
        seed: The same seed gives the same draws, whatever the `threads`.
        sampler: "dime", or "rwmh" for random-walk Metropolis.
        min_ess: The bulk effective sample size that every parameter needs.
        max_r_hat: The R-hat that no parameter may exceed.
        max_draws: The cap on proposals, over all walkers and with burn-in.
        ensembles: How many independent ensembles must agree.
        walkers: In each ensemble; by default four for each parameter, and at least 64.
        threads: Cores to use; all by default.
        progress: Forces the progress bar on or off.
        checkpoint: A file from which the same call resumes if interrupted. It is removed at the
            end.
    """
    settings = Settings(seed, sampler, min_ess, max_r_hat, max_draws, ensembles, walkers)
    file = (
        CheckpointFile(Path(checkpoint), fingerprint(posterior, settings)) if checkpoint else None
    )
    findings = examine(posterior, strict=False)
    result = fit_with(posterior, settings, threads, progress, file, findings=findings)
    if file:
        file.remove()
    announce([] if result.converged else [NOT_CONVERGED])
    return result


def fit_in_folder(
    posterior: Posterior,
    settings: Settings,
    folder: Path,
    overwrite: bool,
    threads: int | None,
    findings: Sequence[Finding],
    previous: Fit | None = None,
) -> Fit:
    """Resume, fit and save, or open a finished run of the same inputs. Callers hold the lock."""
    inputs = fingerprint(posterior, settings)
    if previous:
        inputs["previous"] = hashlib.sha256(previous.chains.tobytes()).hexdigest()
    checkpoint, result = CheckpointFile(folder / "checkpoint.npz", inputs), None
    guard(folder, posterior, settings, overwrite)
    if not overwrite and (folder / "run.json").exists():
        with suppress(EstimationError):
            result = load_fit(folder).restated(posterior, findings)
            _log.info("%s already holds this fit; --overwrite would make it again.", folder)
    if result is None:
        result = fit_with(posterior, settings, threads, None, checkpoint, previous, findings)
        save_fit(result, folder, overwrite=overwrite)
    elif _says_less(folder, result):
        save_fit(result, folder)
    checkpoint.remove()
    announce([] if result.converged else [NOT_CONVERGED])
    return result


def _says_less(folder: Path, fit: Fit) -> bool:
    """Whether the stored run lacks a warning of today's, or the means that format 1 left out."""
    overview = overview_of(folder)
    stored = {record["message"] for record in overview.get("findings", [])}
    lacks_warning = any(str(finding) not in stored for finding in warnings_in(fit.findings))
    has_means = overview.get("preparation", {}).get("means")
    return lacks_warning or bool(fit.posterior.observations.means and not has_means)
