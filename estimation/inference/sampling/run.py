"""Running independent ensembles until they have converged, or reach the cap on draws."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from estimation.errors import EstimationError
from estimation.inference.sampling import chains, convergence
from estimation.inference.sampling.dime import Dime
from estimation.inference.sampling.metropolis import start_metropolis
from estimation.inference.sampling.sampler import Checkpoint, Sampler, Settings, Target, WarmStart
from estimation.inference.sampling.trace import Trace
from estimation.kernels.threads import in_threads

# Shorter paths than this many autocorrelation times cannot show that time reliably.
_SHORTEST_PATH = 20
_ROWS_PER_TIME = 2  # what thinning keeps; denser draws add bulk and no information
_FEWEST_ROWS = 8
_FEWEST_STEPS = 4 * _FEWEST_ROWS
_ROUND_DRAWS = (12_000, 100_000)  # between checks: a tenth of the run so far, within these


class Progress(NamedTuple):
    draws: int
    ess: float | None  # None during burn-in
    draws_needed: int | None


@dataclass(frozen=True)
class Sampled:
    """The draws that the ensembles kept, and their diagnostics."""

    points: np.ndarray  # (ensembles, steps, walkers, dimension), after burn-in and thinning
    densities: np.ndarray
    independent_walkers: bool
    ess: np.ndarray
    r_hat: np.ndarray
    gaps: np.ndarray
    acceptance: float
    steps: int
    burn_in: int
    thinning: int
    peaks: list[np.ndarray]
    shortfalls: list[str]  # empty if converged


def sample(
    targets: Sequence[Target],
    settings: Settings,
    threads: int | None = None,
    on_progress: Callable[[Progress], None] = lambda progress: None,
    to_natural: Callable[[np.ndarray], np.ndarray] = lambda points: points,
    checkpoint: Checkpoint | None = None,
    warm: Sequence[WarmStart] | None = None,
) -> Sampled:
    """Run one ensemble on each target. Each has its own random stream, whatever the threads."""

    def start(k: int) -> Sampler:
        random = np.random.default_rng([settings.seed, 1 + k])
        if settings.sampler == "rwmh":
            return start_metropolis(targets[k], settings.walkers, random)
        return Dime(targets[k], settings, random, warm[k] if warm else None)

    samplers = in_threads(start, range(len(targets)), threads)
    walkers = len(samplers) * len(samplers[0].points)
    last_step = settings.max_draws // walkers
    if last_step < _FEWEST_STEPS:
        cause = f"max_draws is {settings.max_draws}, too few for {walkers} walkers"
        raise EstimationError(cause, f"Allow at least {_FEWEST_STEPS * walkers}.")
    capacity = max(512, 32 * settings.min_ess // walkers, 1024 * samplers[0].independent_walkers)
    traces = [Trace(sampler, capacity) for sampler in samplers]

    def advance(settled_from: int | None) -> None:
        done = traces[0].steps
        steps = max(_FEWEST_STEPS, int(np.clip(done * walkers // 10, *_ROUND_DRAWS)) // walkers)
        work = partial(Trace.advance, steps=min(steps, last_step - done), settled_from=settled_from)
        try:
            in_threads(work, traces, threads)
        except BaseException:  # above all Ctrl-C, which only this thread sees
            for trace in traces:
                trace.abandoned = True
            raise
        if checkpoint:
            checkpoint.offer(lambda: {"traces": [trace.state() for trace in traces]})

    if checkpoint and (saved := checkpoint.load()):
        for trace, state in zip(traces, saved["traces"], strict=True):
            trace.restore(state)
    else:
        advance(None)
    while True:
        at_cap = traces[0].steps == last_step
        blind = max(trace.blind_rows for trace in traces)
        cut, settled = convergence.burn_in([trace.rows for trace in traces], blind)
        progress, result = _review(traces, cut, settled, settings, to_natural, at_cap)
        on_progress(progress)
        if result and (at_cap or not result.shortfalls):
            return result
        advance(cut if settled else None)


def _review(
    traces: list[Trace],
    cut: int,
    settled: bool,
    settings: Settings,
    to_natural: Callable[[np.ndarray], np.ndarray],
    at_cap: bool,
) -> tuple[Progress, Sampled | None]:
    """Quick checks first: ArviZ's cost as much as many steps, so they only confirm."""
    steps, stride, independent = (
        traces[0].steps,
        traces[0].stride,
        traces[0].sampler.independent_walkers,
    )
    walkers = len(traces) * len(traces[0].sampler.points)
    kept = [trace.rows[cut:] for trace in traces]
    rows, mixing = len(kept[0]), convergence.mixing(kept)
    # Split R-hat of independent chains is near 1 + 1 / (their effective length).
    shortest = 1.5 / (settings.max_r_hat - 1) if independent else _SHORTEST_PATH
    rows_needed = mixing.time * max(shortest, settings.min_ess / walkers)
    progress = Progress(steps * walkers, None, None)
    if settled:
        needed = math.ceil(cut + max(rows, rows_needed)) * stride * walkers
        progress = Progress(steps * walkers, rows * walkers / mixing.time, needed)
    if not at_cap and not (settled and mixing.agree and rows >= rows_needed):
        return progress, None

    thinning = max(1, min(int(mixing.time / _ROWS_PER_TIME), rows // _FEWEST_ROWS))
    count = rows // thinning // 2 * 2
    thinned = np.array([trace[::-thinning][:count][::-1] for trace in kept])
    laid_out = chains.as_chains(to_natural(thinned[..., :-1]), independent)
    ess, r_hat = chains.bulk_ess(laid_out), chains.r_hat(laid_out)
    checks = {
        "the burn-in had not ended": settled,
        f"the least bulk ESS is {ess.min():,.0f}, below {settings.min_ess:,}": ess.min()
        >= settings.min_ess,
        f"the largest R-hat is {r_hat.max():.4f}, above {settings.max_r_hat}": r_hat.max()
        <= settings.max_r_hat,
        f"the ensembles' means differ by up to {mixing.gaps.max():.2f} s.d.": mixing.agree,
        f"the paths span fewer than {_SHORTEST_PATH} autocorrelation times": rows
        >= _SHORTEST_PATH * mixing.time,
    }
    result = Sampled(
        points=thinned[..., :-1],
        densities=thinned[..., -1],
        independent_walkers=independent,
        ess=ess,
        r_hat=r_hat,
        gaps=mixing.gaps[:-1],
        acceptance=float(np.mean([trace.acceptance(cut) for trace in traces])),
        steps=steps,
        burn_in=cut * stride,
        thinning=thinning * stride,
        peaks=[peak for trace in traces for peak in trace.sampler.peaks()],
        shortfalls=[shortfall for shortfall, passed in checks.items() if not passed],
    )
    return progress._replace(ess=float(ess.min())), result
