"""Timing on a noisy machine, and printing what was found."""

import statistics
import time
from collections.abc import Callable

import numpy as np

import estimation as est

BATCH = 128


def cpu_seconds(work: Callable[[], object], at_least: float = 0.3) -> float:
    """The mean CPU time of a call, over enough calls to fill `at_least` seconds."""
    began, calls = time.process_time(), 0
    while not calls or time.process_time() - began < at_least:
        work()
        calls += 1
    return (time.process_time() - began) / calls


def alternately(*works: Callable[[], object], rounds: int = 7) -> list[float]:
    """Median CPU times of jobs that take turns, so that all meet the same noise."""
    for work in works:
        work()
    times = [[cpu_seconds(work) for work in works] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def densities(posterior: est.Posterior, draws: np.ndarray) -> Callable[[], np.ndarray]:
    return lambda: posterior.log_density(draws, threads=1)


def draws_near(posterior: est.Posterior, centre: np.ndarray, count: int = BATCH) -> np.ndarray:
    """`centre`, then distinct draws around it, none of them a cheap rejection."""
    draws = centre * (1 + 0.02 * np.random.default_rng(0).standard_normal((4 * count, len(centre))))
    draws[0] = centre
    return draws[np.isfinite(posterior.log_density(draws))][:count]


def file_values(posterior: est.Posterior) -> np.ndarray:
    return posterior.model.parameters[posterior.names].to_numpy()


def heading(text: str) -> None:
    print(f"\n{text}", flush=True)


def show(label: str, value: object) -> None:
    print(f"  {label:<62} {value}", flush=True)


def show_time(label: str, seconds: float) -> None:
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "us")
    show(label, f"{seconds * scale:,.1f} {unit}")


def show_target(label: str, value: float, *, least: float = -np.inf, most: float = np.inf) -> None:
    target = f"at least {least:g}" if np.isfinite(least) else f"at most {most:.3g}"
    digits = 0 if abs(value) >= 100 else 2
    show(label, f"{value:,.{digits}f}  ({target}: {'met' if least <= value <= most else 'MISSED'})")


def require_same(peer: str, theirs: np.ndarray, ours: np.ndarray, tolerance: float = 1e-6) -> None:
    gap = float(np.abs(theirs - ours).max())
    show(f"largest difference from {peer}, {len(ours)} draws", f"{gap:.1e}")
    if not gap < tolerance:
        raise SystemExit(f"{peer} gives another density, so the times cannot be compared.")
