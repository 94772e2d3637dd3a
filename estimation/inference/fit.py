"""From a posterior to a `Fit`: sampling, then the mode and the marginal likelihood."""

import logging
import math
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from estimation.errors import EstimationError
from estimation.findings import Finding, collecting
from estimation.inference import evidence
from estimation.inference.mode import Peak, climb, covariance_at
from estimation.inference.progress import showing_progress
from estimation.inference.result import Fit, Record
from estimation.inference.sampling.chains import as_chains
from estimation.inference.sampling.run import Sampled, sample
from estimation.inference.sampling.sampler import Checkpoint, Settings, State
from estimation.inference.sampling.student import covariance_root
from estimation.inference.steady_retry import doubt_about_draws
from estimation.inference.target import PosteriorTarget
from estimation.inference.warm import warm_starts
from estimation.kernels.threads import available_cores, in_threads
from estimation.posterior.density import Posterior
from estimation.posterior.rejections import name_causes, starting_counts

_log = logging.getLogger("estimation")
_STARTS_PER_ENSEMBLE = 3


class _WithCounts(NamedTuple):
    """A checkpoint that also keeps the targets' counts of evaluations."""

    inner: Checkpoint
    targets: list[PosteriorTarget]

    def load(self) -> State | None:
        if state := self.inner.load():
            for target, counts in zip(self.targets, state["counts"], strict=True):
                target.counts = starting_counts(counts)
        return state

    def offer(self, state: Callable[[], State]) -> None:
        self.inner.offer(lambda: state() | {"counts": [target.counts for target in self.targets]})


def fit_with(
    posterior: Posterior,
    settings: Settings,
    threads: int | None = None,
    progress: bool | None = None,
    checkpoint: Checkpoint | None = None,
    previous: Fit | None = None,
    findings: Sequence[Finding] = (),
) -> Fit:
    """`findings` are those made before the fit, to be kept with it."""
    if threads is not None and threads < 1:
        raise EstimationError(f"threads is {threads}", "Use at least one.")
    if posterior.priors.is_flat:
        raise EstimationError(
            "the parameters have no priors", "Give them some, or use maximum_likelihood."
        )
    if taken := {"chain", "draw"}.intersection(posterior.names):
        raise EstimationError(f"ArviZ reserves the name '{taken.pop()}'", "Rename the parameter.")
    threads, began = threads or available_cores(), time.perf_counter()
    each = max(1, threads // settings.ensembles)
    targets = [PosteriorTarget(posterior, each) for _ in range(settings.ensembles)]
    to_natural = targets[0].coordinates.to_natural
    # BLAS threads only slow matrices of this size, and their number could change the last bits.
    with threadpool_limits(1, "blas"), collecting() as new:
        with showing_progress(settings.min_ess, progress) as show:
            warm = previous and warm_starts(previous, posterior.names, targets, settings)
            counted = checkpoint and _WithCounts(checkpoint, targets)
            found = sample(
                targets, settings, threads, show, lambda x: to_natural(x)[0], counted, warm or None
            )
        counts = sum(target.counts for target in targets)
        draws, log_jacobians = to_natural(found.points)
        densities = found.densities - log_jacobians

        _log.info("Finding the mode and the marginal likelihood.")
        random = np.random.default_rng([settings.seed, 0])
        peaks = _climb_from_draws(targets[0], found, densities, random, threads)
        mode = to_natural(peaks[0].point)[0]
        covariance = covariance_at(
            lambda batch: posterior.evaluate(batch, threads).log_density,
            mode,
            draws.std(axis=(0, 1, 2)),
        )
        side_by_side = np.concatenate(found.points, axis=1), np.concatenate(found.densities, axis=1)
        bridge = evidence.bridge(
            PosteriorTarget(posterior, threads).log_density, *side_by_side, random
        )
        flat = found.points.reshape(-1, len(posterior.names))
        doubt = doubt_about_draws(posterior, flat, settings.seed, threads)

    record = Record(
        shortfalls=found.shortfalls + [doubt.cause] * doubt.is_shortfall,
        ess_bulk=found.ess.tolist(),
        r_hat=found.r_hat.tolist(),
        ensemble_gaps=found.gaps.tolist(),
        acceptance=found.acceptance,
        walkers=found.points.shape[2],
        steps=found.steps,
        burn_in=found.burn_in,
        thinning=found.thinning,
        evaluations=int(np.sum(counts)),
        rejections=name_causes(np.asarray(counts)),
        mode=mode.tolist(),
        mode_sd=(mode * np.nan if covariance is None else np.sqrt(covariance.diagonal())).tolist(),
        peaks=[peak.log_density for peak in peaks],
        laplace=math.nan
        if covariance is None
        else evidence.laplace(peaks[0].log_density, covariance),
        bridge=bridge[0],
        bridge_se=bridge[1],
        seconds=time.perf_counter() - began,
        caveat="" if doubt.is_shortfall else doubt.cause,
    )
    laid_out = as_chains(draws, found.independent_walkers)
    stats = _sample_stats(found, densities)
    return Fit(posterior, settings, record, laid_out, stats, [*findings, *new])


def _climb_from_draws(
    target: PosteriorTarget,
    found: Sampled,
    densities: np.ndarray,
    random: np.random.Generator,
    threads: int,
) -> list[Peak]:
    """Peaks, best first, from each ensemble's best draw, some at random, and the sampler's own."""
    flat = found.points.reshape(len(found.points), -1, target.dimension)
    root = covariance_root(np.atleast_2d(np.cov(np.concatenate(flat).T)))
    starts = [
        ensemble[draw]
        for ensemble, values in zip(flat, densities, strict=True)
        for draw in [values.argmax(), *random.choice(len(ensemble), _STARTS_PER_ENSEMBLE - 1)]
    ]
    peaks = in_threads(
        lambda start: climb(target.natural_log_density, start, root), starts + found.peaks, threads
    )
    return sorted(peaks, key=lambda peak: -peak.log_density)


def _sample_stats(found: Sampled, densities: np.ndarray) -> dict[str, np.ndarray]:
    ensemble, row, walker = np.indices(densities.shape, dtype=np.int32)
    stats: dict[str, Any] = {
        "lp": densities,
        "ensemble": ensemble,
        "walker": walker,
        "step": row * found.thinning,
    }
    return {name: as_chains(values, found.independent_walkers) for name, values in stats.items()}
