"""Fits that survive a crash."""

import hashlib
import logging
from contextlib import suppress
from pathlib import Path

from estimation.errors import EstimationError
from estimation.files import PathLike
from estimation.inference.fit import fit_with
from estimation.inference.result import Fit
from estimation.inference.sampling.sampler import Settings
from estimation.posterior.density import Posterior
from estimation.runs.checkpoint import CheckpointFile
from estimation.runs.folder import guard, load_fit, save_fit
from estimation.runs.inputs import fingerprint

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
    """Sample until every parameter has `min_ess` and `max_r_hat`, or `max_draws` are spent.

    `sampler` is "dime" or "rwmh". A fit that reaches the cap is returned with `converged` false.
    The draws depend on `seed` and not on `threads`. `progress` forces the bar on or off. With a
    `checkpoint` file, the same call resumes an interrupted one; the file is removed at the end.
    """
    settings = Settings(seed, sampler, min_ess, max_r_hat, max_draws, ensembles, walkers)
    file = (
        CheckpointFile(Path(checkpoint), fingerprint(posterior, settings)) if checkpoint else None
    )
    result = fit_with(posterior, settings, threads, progress, file)
    if file:
        file.remove()
    return result


def fit_in_folder(
    posterior: Posterior,
    settings: Settings,
    folder: Path,
    overwrite: bool,
    threads: int | None,
    previous: Fit | None = None,
) -> Fit:
    """Resume, fit and save, or open a finished run of the same inputs. Callers hold the lock."""
    inputs = fingerprint(posterior, settings)
    if previous:
        inputs["previous"] = hashlib.sha256(previous._chains.tobytes()).hexdigest()
    checkpoint, result = CheckpointFile(folder / "checkpoint.npz", inputs), None
    guard(folder, posterior, settings, overwrite)
    if not overwrite and (folder / "run.json").exists():
        with suppress(EstimationError):
            result = load_fit(folder)
            _log.info("%s already holds this fit; --overwrite would make it again.", folder)
    if result is None:
        result = fit_with(posterior, settings, threads, None, checkpoint, previous)
        save_fit(result, folder, overwrite=overwrite)
    checkpoint.remove()
    return result
