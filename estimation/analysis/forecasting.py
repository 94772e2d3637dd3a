"""Forecasts, and replicated data to check a model against."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from estimation.analysis.projection import Projection, Projector, check_conditions
from estimation.analysis.responses import levels, random_disturbances
from estimation.analysis.scenario import Paths, Scenario, lay_out
from estimation.analysis.smoothing import drawn, sets_as_draws
from estimation.analysis.sources import Draws, Source, as_draws
from estimation.model.solution import at_least_one
from estimation.statespace.system import Normals

_STATISTICS = ["mean", "sd", "autocorrelation"]


def forecast(
    source: Source,
    data: pd.DataFrame | None = None,
    *,
    periods: int = 12,
    conditions: Paths | None = None,
    paths: int = 2000,
    seed: int = 0,
    measurement_errors: bool = True,
    shocks: Sequence[str] | None = None,
    anticipated: bool = False,
    shock_paths: Paths | None = None,
    judgements: Sequence[Mapping[str, Any]] | None = None,
) -> xr.DataArray:
    """Paths past the data's end, with parameter, state and shock uncertainty.

    Dimensions are (draw, period, variable). A calendar goes on: a scale decays, an announced regime
    begins, and a hold that is running lasts as long as is expected. Where something is assumed,
    `attrs` has the `largest_shock` that it takes, in s.d., and the `p_value` of all of them.

    Args:
        source: A fit, maximum likelihood estimates, a solution, or the result of `solve_draws`.
        data: By default a fit's own. Another table is prepared as those were.
        periods: How far to look ahead.
        conditions: Variables' values in the units of the result, from the first forecast period
            on, or by period in a dated table; NaN leaves a period free. They hold exactly. By
            default all shocks and the past change in the likeliest way that meets them.
        paths: About how many to draw, shared among the parameter draws.
        seed: Of the random numbers.
        measurement_errors: Whether the observed variables have theirs added.
        shocks: Only these move to meet the conditions, and nothing else is inferred from them.
        anticipated: Whether everyone learns in the first period of the shocks that meet the
            conditions, and of `shock_paths`. By default each is a surprise when it comes.
        shock_paths: Shocks' values, laid out as the conditions. Those of a `varexo_det` are always
            anticipated, and by default come from the model file.
        judgements: Outside estimates, each a dictionary of `variable`, `period`, `value` and `sd`.
            They count as noisy observations, in the past or the future.
    """
    draws = as_draws(source).given(data)
    periods = at_least_one("periods", periods)
    sets = -(-at_least_one("paths", paths) // len(draws.solved))
    scenario = lay_out(draws, periods, conditions, shocks, anticipated, shock_paths, judgements)
    random, facts = np.random.default_rng(seed), {}
    if scenario.is_plain:
        values = _plain_paths(draws, scenario, paths, random, measurement_errors)
        if scenario.conditions.size:
            facts = _plausibility(Projector(draws, scenario)(0, random, measurement_errors))
    else:
        found = Projector(draws, scenario)(sets, random, measurement_errors)
        values, facts = sets_as_draws(found.paths), _plausibility(found)
    axes = {"period": scenario.conditions.index, "variable": draws.solved.model.variables}
    result = draws.label_paths(values, "forecast", **axes)
    return result.assign_attrs(draws.known.attributes | draws.shading | facts)


def _plausibility(found: Projection) -> dict[str, float]:
    largest = np.nan_to_num(np.abs(found.needed.mean(axis=0))).max(initial=0)
    return {"p_value": found.p_value, "largest_shock": float(largest)}


def _plain_paths(
    draws: Draws, scenario: Scenario, paths: int, random: np.random.Generator, errors: bool
) -> np.ndarray:
    """They are independent, and not in pairs."""
    data, wanted = draws.known.shown, scenario.conditions
    known = pd.concat([data, wanted]).astype(float)
    exact = known.notna().to_numpy() & (np.arange(len(known)) >= len(data))[:, None]
    found = drawn(draws, known, exact, paths, random)
    values = sets_as_draws(levels(draws, found, errors)[:, len(data) :])
    check_conditions(values, wanted, draws.solved, None)
    return values


def predictive_moments(draws: Draws, periods: int) -> Normals:
    """Each draw's normal forecast of the observables, in the units of results."""
    names = list(draws.known.table)
    normals = draws.system(names, len(draws.known) + periods).predict(draws.known, periods)
    return normals._replace(mean=normals.mean + draws.offsets(names))


def predictive_check(
    source: Source, data: pd.DataFrame | None = None, *, paths: int = 1000, seed: int = 0
) -> xr.Dataset:
    """Each series' mean, s.d. and first autocorrelation: `observed`, and in `replicated` data.

    `p_value` is the share of replications above the observed; near 0 or 1, the model misses it.

    Args:
        source: As for `forecast`.
        data: As for `forecast`.
        paths: About how many replications to draw.
        seed: Of the random numbers.
    """
    draws = as_draws(source).given(data).without_start
    solved, model = draws.solved, draws.solved.model
    data, sets = draws.known.shown, -(-at_least_one("paths", paths) // len(solved))
    names = [name for name in data if data[name].count() > 2]
    system = draws.system(model.observables, len(data))
    found = random_disturbances(system, len(data), sets, np.random.default_rng(seed))
    copies = sets_as_draws(levels(draws, found, True))[
        :, :, list(map(model.variables.index, names))
    ]
    actual = data[names].to_numpy()
    axes = {"statistic": _STATISTICS, "variable": names}
    observed = draws.label_paths(_statistics(actual[None]), "observed", **axes).isel(draw=0)
    replicated = draws.label_paths(_statistics(copies + 0 * actual), "replicated", **axes)
    p_value = (replicated > observed).mean("draw").where(observed.notnull())
    return xr.Dataset({"observed": observed, "replicated": replicated, "p_value": p_value})


def _statistics(histories: np.ndarray) -> np.ndarray:
    mean = np.nanmean(histories, axis=1)
    centred = histories - mean[:, None]
    squares = np.nansum(centred**2, axis=1)
    products = np.nansum(centred[:, 1:] * centred[:, :-1], axis=1)
    sd = np.nanstd(histories, axis=1, ddof=1)
    return np.stack([mean, sd, products / np.where(squares > 0, squares, np.nan)], axis=1)
