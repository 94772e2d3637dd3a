"""The peak of a batched log density, and its curvature there."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import optimize

LogDensity: TypeAlias = Callable[[np.ndarray], np.ndarray]

# Steps are in units of the density's spread.
_GRADIENT_STEP = 1e-5
_HESSIAN_STEP = 2e-3
_FLAT = 1e-4
_MOST_ITERATIONS = 1000
_CLIFF = 1e6  # how much worse than the start a rejected point is made to look


class Peak(NamedTuple):
    point: np.ndarray
    log_density: float


def climb(
    log_density: LogDensity, start: np.ndarray, root: np.ndarray, flat: float = _FLAT
) -> Peak:
    """BFGS from `start`, with each gradient one batch. `root` @ `root`.T is the rough spread."""
    size = len(start)
    offsets = _GRADIENT_STEP * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
    best = Peak(start, float(log_density(start[None])[0]))
    cliff = _CLIFF - best.log_density

    def objective(position: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal best
        points = start + (position + offsets) @ root.T
        values = log_density(points)
        if not np.isfinite(values[0]):
            return cliff, np.zeros(size)
        if values[0] > best.log_density:
            best = Peak(points[0], float(values[0]))
        # Beside a rejected region the difference is one-sided.
        sides = values[1:].reshape(2, size)
        usable = np.isfinite(sides)
        above, below = np.where(usable, sides, values[0])
        return -values[0], (below - above) / (_GRADIENT_STEP * np.maximum(1, usable.sum(axis=0)))

    options = {"gtol": flat, "maxiter": _MOST_ITERATIONS}
    optimize.minimize(objective, np.zeros(size), jac=True, method="BFGS", options=options)
    return best


def covariance_at(
    log_density: LogDensity, peak: np.ndarray, spread: np.ndarray
) -> np.ndarray | None:
    """The inverse of minus the Hessian; None if the peak is on an edge, or is no maximum."""
    size, steps = len(peak), np.diag(_HESSIAN_STEP * spread)
    i, j = np.triu_indices(size)
    together, apart = steps[i] + steps[j], steps[i] - steps[j]
    values = log_density(peak + np.vstack([together, -together, apart, -apart])).reshape(4, -1)
    if not np.isfinite(values).all():
        return None
    curvature = np.empty((size, size))
    curvature[i, j] = curvature[j, i] = (values[2] + values[3] - values[0] - values[1]) / (
        2 * _HESSIAN_STEP
    ) ** 2
    if np.linalg.eigvalsh(curvature)[0] <= 0:
        return None
    return np.linalg.inv(curvature) * np.outer(spread, spread)
