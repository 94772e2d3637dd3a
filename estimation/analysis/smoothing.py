"""What the data say about past states and shocks."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from estimation.analysis.responses import Disturbances, levels, random_disturbances
from estimation.analysis.sources import Draws, Source, as_draws
from estimation.errors import EstimationError, suggest
from estimation.model.model import Model
from estimation.model.solution import at_least_one
from estimation.model.structure import Structure

INITIAL_STATE = "initial state"
CALENDAR = "holds and regimes"


def smooth(source: Source, data: pd.DataFrame | None = None) -> xr.Dataset:
    """Expectations given all data: `variables` in levels, `shocks` and `measurement_errors`.

    Args:
        source: A fit, maximum likelihood estimates, a solution, or the result of `solve_draws`.
        data: By default a fit's own. Another table is prepared as those were.
    """
    draws = as_draws(source).given(data)
    return _labelled(draws, expected(draws))


def simulation_smoother(
    source: Source, data: pd.DataFrame | None = None, *, paths: int = 1000, seed: int = 0
) -> xr.Dataset:
    """As `smooth`, but random draws given the data.

    Args:
        source: As for `smooth`.
        data: As for `smooth`.
        paths: About how many to draw, shared among the parameter draws.
        seed: Of the random numbers.
    """
    draws = as_draws(source).given(data)
    found = drawn(draws, draws.known.shown, None, paths, np.random.default_rng(seed))
    return _labelled(replace(draws, is_point=False), found)


def historical_decomposition(
    source: Source,
    data: pd.DataFrame | None = None,
    *,
    groups: Mapping[str, Sequence[str]] | str | None = None,
) -> xr.DataArray:
    """Each smoothed variable's deviation from its steady state, by cause.

    Dimensions are (draw, shock, period, variable). The last 'shock' is the initial state. Before it
    stands the part of a calendar's holds and of its regimes' steady states, if they have any.

    Args:
        source: As for `smooth`.
        data: As for `smooth`.
        groups: The shocks to count together, under each title; or the name of a `shock_groups`
            block of the model file, which is "default" if it has none. The rest are "Others".
    """
    draws = as_draws(source).given(data)
    model, found = draws.solved.model, expected(draws)
    members = _grouped(model, groups)
    names, count = list(members), len(members)
    causes = np.array(
        [[name in group for group in [*members.values(), ()]] for name in model.shocks]
    )
    system = draws.system(model.variables, len(draws.known))
    parts = system.paths(found.start * np.eye(count + 1)[count], found.shocks * causes)
    if system.wide:  # the first period's shocks are inside its start, and get their part of it
        plain = draws.without_start.system(model.variables, len(draws.known))
        start = np.zeros((len(plain), plain.opening.loading.shape[2], count + 1))
        whole = parts.sum(axis=3)
        parts = plain.paths(start, found.shocks * causes)
        parts[..., count] = whole - parts.sum(axis=3)
    if system.timeline and (drift := system.drift(len(draws.known))).any():
        parts, names = np.insert(parts, count, drift, axis=3), [*names, CALENDAR]
    axes = {
        "shock": [*names, INITIAL_STATE],
        "period": draws.known.table.index,
        "variable": model.variables,
    }
    return draws.label(parts.transpose(0, 3, 1, 2), "contribution", **axes).assign_attrs(
        draws.shading
    )


def _grouped(
    model: Structure, groups: Mapping[str, Sequence[str]] | str | None
) -> dict[str, Sequence[str]]:
    if groups is None:
        return {name: [name] for name in model.shocks}
    if isinstance(groups, str):
        blocks = model.script.shock_groups() if isinstance(model, Model) else {}
        if groups not in blocks:
            cause = f"the model file has no shock_groups named '{groups}'"
            raise EstimationError(cause, suggest(groups, blocks))
        groups = blocks[groups]
    named = [name for group in groups.values() for name in group]
    for name in named:
        if name not in model.shocks or named.count(name) > 1:
            cause = f"'{name}' is not a shock, or is in two groups"
            raise EstimationError(cause, "Put each shock in one group at most.")
    rest = [*groups.get("Others", []), *(name for name in model.shocks if name not in named)]
    return dict(groups) | ({"Others": rest} if rest else {})


def expected(draws: Draws) -> Disturbances:
    data = draws.known.shown
    system = draws.system(list(data), len(data))
    deviations = data.to_numpy() - draws.baseline(system, len(data), list(data))
    return Disturbances(*system.smooth(deviations[..., None], data.notna().to_numpy()))


def drawn(
    draws: Draws,
    data: pd.DataFrame,
    exact: np.ndarray | None,
    paths: int,
    random: np.random.Generator,
) -> Disturbances:
    """Durbin and Koopman (2002): simulate freely, then add the smoothed gap to the data.

    `data` are in the units of results, and start where the draws' observations do.
    """
    solved, system = draws.solved, draws.system(list(data), len(data))
    sets = -(-at_least_one("paths", paths) // len(solved))
    free = random_disturbances(system, len(data), sets, random)
    if exact is not None:
        free.errors[:, exact] = 0.0
    seen = [solved.model.variables.index(name) for name in data]
    gaps = data.to_numpy()[..., None] - levels(draws, free, False)[:, :, seen] - free.errors
    correction = system.smooth(gaps, data.notna().to_numpy(), exact)
    return Disturbances(*(a + b for a, b in zip(free, correction, strict=True)))


def sets_as_draws(values: np.ndarray) -> np.ndarray:
    return np.moveaxis(values, -1, 1).reshape(len(values) * values.shape[-1], *values.shape[1:-1])


def _labelled(draws: Draws, found: Disturbances) -> xr.Dataset:
    model, periods = draws.solved.model, draws.known.table.index
    parts = [
        ("variables", levels(draws, found, False), {"variable": model.variables}),
        ("shocks", found.shocks, {"shock": model.shocks}),
        ("measurement_errors", found.errors, {"observable": model.observables}),
    ]
    return xr.Dataset(
        {
            name: draws.label(sets_as_draws(values), name, period=periods, **axis).assign_attrs(
                draws.shading
            )
            for name, values, axis in parts
        }
    )
