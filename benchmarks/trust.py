"""How often a verdict of "Converged" is wrong, on posteriors whose truth is known."""

import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import estimation as est
from benchmarks import hard, products
from benchmarks.joined import joined
from benchmarks.measure import heading, show, show_target

_TOGETHER = [
    ("spike", "cliff"),
    ("funnel", "needle", "corner"),
    ("islands", "heavy tails", "cross"),
]
_WRONG_MASS = 0.04


def hard_targets(seeds: int) -> None:
    heading(f"Hard posteriors, {seeds} seeds each: the worst of each figure")
    wrong = 0
    for names in [*((name,) for name in hard.HARD), *_TOGETHER]:
        cases = [hard.HARD[name] for name in names]
        with tempfile.TemporaryDirectory() as folder:
            posterior = joined([case.part for case in cases], Path(folder))
        errors = partial(hard.errors, truths=[case.truth for case in cases])
        wrong += _wrong_runs(" and ".join(names), posterior, errors, seeds, hard.WRONG_PROBABILITY)
    show_target("runs that converged and are wrong", wrong, most=0)


def many_modes(seeds: int) -> None:
    heading(f"Products of blocks with two modes, {seeds} seeds each: the worst of each figure")
    with tempfile.TemporaryDirectory() as folder:
        cases = {
            "sixteen modes": products.sixteen_modes(),
            "Czech and one block": products.czech_with_blocks(1, Path(folder)),
            "Czech and three blocks": products.czech_with_blocks(3, Path(folder)),
        }
    wrong = sum(
        _wrong_runs(label, case.posterior, case.errors, seeds, _WRONG_MASS)
        for label, case in cases.items()
    )
    show_target("runs that converged and are wrong", wrong, most=0)


def _wrong_runs(
    label: str,
    posterior: est.Posterior,
    errors: Callable[[est.Fit], tuple[float, float]],
    seeds: int,
    tolerance: float,
) -> int:
    rows = []
    for seed in range(seeds):
        with warnings.catch_warnings(action="ignore", category=est.EstimationWarning):
            fit = est.fit(posterior, seed, threads=1, progress=False)
        rows.append((fit.converged, fit.record.evaluations, *errors(fit)))
    converged, evaluations, probability, evidence = np.transpose(rows)
    show(
        label,
        f"{converged.sum():.0f} converged; {evaluations.max():,.0f} evaluations; off by "
        f"{probability.max():.3f} in probability and {evidence.max():.3f} in evidence",
    )
    return int(converged @ ((probability > tolerance) | (evidence > hard.WRONG_EVIDENCE)))
