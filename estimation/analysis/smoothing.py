"""What the data say about past states and shocks."""

import numpy as np
import pandas as pd
import xarray as xr

from estimation.analysis.responses import Disturbances, levels, random_disturbances
from estimation.analysis.sources import Draws, Source, as_draws, label
from estimation.kernels import smoother
from estimation.model.solution import Solutions, at_least_one

INITIAL_STATE = "initial state"


def smooth(source: Source, data: pd.DataFrame | None = None) -> xr.Dataset:
    """Expectations given all data: `variables` in levels, `shocks` and `measurement_errors`.

    `data` default to a fit's own.
    """
    draws = as_draws(source)
    data = draws.observations(data)
    return _labelled(draws, data, expected(draws.solved, data), draws.is_point)


def simulation_smoother(
    source: Source, data: pd.DataFrame | None = None, *, paths: int = 1000, seed: int = 0
) -> xr.Dataset:
    """As `smooth`, but random draws given the data: about `paths`, shared among the parameters."""
    draws = as_draws(source)
    data = draws.observations(data)
    found = drawn(draws.solved, data, None, paths, np.random.default_rng(seed))
    return _labelled(draws, data, found, is_point=False)


def historical_decomposition(source: Source, data: pd.DataFrame | None = None) -> xr.DataArray:
    """Each smoothed variable's deviation from its steady state, by cause.

    Dimensions are (draw, shock, period, variable). The last 'shock' is the initial state.
    """
    draws = as_draws(source)
    solved, model, data = draws.solved, draws.solved.model, draws.observations(data)
    found, count = expected(solved, data), len(model.shocks)
    causes = np.eye(count + 1)
    parts = solved.paths(found.start * causes[count], found.shocks * causes[:count])
    axes = {
        "shock": [*model.shocks, INITIAL_STATE],
        "period": data.index,
        "variable": model.variables,
    }
    return draws.label(parts.transpose(0, 3, 1, 2), "contribution", **axes)


def expected(solved: Solutions, data: pd.DataFrame) -> Disturbances:
    system = solved.state_space(list(data))
    deviations = data.to_numpy() - solved.baseline(len(data), list(data))
    return Disturbances(*smoother.smooth(system, deviations[..., None], data.notna().to_numpy()))


def drawn(
    solved: Solutions,
    data: pd.DataFrame,
    exact: np.ndarray | None,
    paths: int,
    random: np.random.Generator,
) -> Disturbances:
    """Durbin and Koopman (2002): simulate freely, then add the smoothed gap to the data."""
    system, sets = solved.state_space(list(data)), -(-at_least_one("paths", paths) // len(solved))
    free = random_disturbances(solved, system.H, len(data), sets, random)
    if exact is not None:
        free.errors[:, exact] = 0.0
    seen = [solved.model.variables.index(name) for name in data]
    gaps = data.to_numpy()[..., None] - levels(solved, free, False)[:, :, seen] - free.errors
    correction = smoother.smooth(system, gaps, data.notna().to_numpy(), exact)
    return Disturbances(*(a + b for a, b in zip(free, correction, strict=True)))


def sets_as_draws(values: np.ndarray) -> np.ndarray:
    return np.moveaxis(values, -1, 1).reshape(len(values) * values.shape[-1], *values.shape[1:-1])


def _labelled(draws: Draws, data: pd.DataFrame, found: Disturbances, is_point: bool) -> xr.Dataset:
    model = draws.solved.model
    parts = [
        ("variables", levels(draws.solved, found, False), {"variable": model.variables}),
        ("shocks", found.shocks, {"shock": model.shocks}),
        ("measurement_errors", found.errors, {"observable": model.observables}),
    ]
    return xr.Dataset(
        {
            name: label(model, sets_as_draws(values), name, is_point, period=data.index, **axis)
            for name, values, axis in parts
        }
    )
