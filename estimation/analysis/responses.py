"""Impulse responses and simulated histories."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from estimation.analysis.sources import Draws, Source, as_draws, counted
from estimation.analysis.switch import Switch
from estimation.kernels.unit_roots import split_start
from estimation.model.solution import Solutions, impulses


class Disturbances(NamedTuple):
    """All that a history depends on. The last axis is that of the histories."""

    start: np.ndarray
    shocks: np.ndarray
    errors: np.ndarray


def irf(source: Source | Switch, periods: int = 20, size: float | None = None) -> xr.DataArray:
    """Deviations after each shock in period 1: (draw, shock, period, variable).

    `size` defaults to one standard deviation; see `Solution.irf` for correlated shocks.
    """
    draws = source.before if isinstance(source, Switch) else as_draws(source)
    responses = (source if isinstance(source, Switch) else draws.solved).responses(periods, size)
    model = draws.solved.model
    axes = {"shock": model.shocks, "period": counted(periods), "variable": model.variables}
    return draws.label(responses.transpose(0, 3, 1, 2), "response", **axes)


def simulate(
    source: Source, periods: int, seed: int = 0, *, measurement_errors: bool = True
) -> xr.DataArray:
    """One history for each draw, from the stationary distribution: (draw, period, variable).

    What has a unit root starts at its steady state.
    """
    draws, axis = as_draws(source), counted(periods)
    solved = draws.solved
    found = random_disturbances(solved, solved.H, periods, 1, np.random.default_rng(seed))
    paths = levels(draws, found, measurement_errors)[..., 0]
    return draws.label(paths, "simulation", period=axis, variable=solved.model.variables)


def random_disturbances(
    solved: Solutions, H: np.ndarray, periods: int, sets: int, random: np.random.Generator
) -> Disturbances:
    impact = solved.R[:, solved.states]
    P = split_start(solved.T[:, solved.states], impact @ solved.Q @ impact.mT)[0]
    variances, directions = np.linalg.eigh(P)
    # The symmetric root does not depend on the signs or order that LAPACK gives the directions.
    root = directions * np.sqrt(variances.clip(0))[:, None] @ directions.mT

    def normal(root: np.ndarray) -> np.ndarray:
        return np.asarray(
            root[:, None] @ random.standard_normal((len(root), periods, root.shape[1], sets))
        )

    start = root @ random.standard_normal((*P.shape[:2], sets))
    return Disturbances(start, normal(impulses(solved.Q)), normal(impulses(H)))


def levels(draws: Draws, found: Disturbances, measurement_errors: bool) -> np.ndarray:
    """(draws, periods, variables, sets). The first errors are the observables', in their order."""
    model = draws.solved.model
    baseline = draws.baseline(found.shocks.shape[1], model.variables)
    paths = draws.solved.paths(found.start, found.shocks) + baseline[..., None]
    if measurement_errors:
        observed = [model.variables.index(name) for name in model.observables]
        paths[:, :, observed] += found.errors[:, :, : len(observed)]
    return paths
