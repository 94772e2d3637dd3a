"""Forecasts, and replicated data to check a model against."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from estimation.analysis.responses import levels, random_disturbances
from estimation.analysis.smoothing import drawn, sets_as_draws
from estimation.analysis.sources import Draws, Source, as_draws
from estimation.errors import EstimationError, suggest
from estimation.model.solution import at_least_one
from estimation.model.structure import Structure
from estimation.statespace.system import Normals

_MET = 1e-6
_STATISTICS = ["mean", "sd", "autocorrelation"]


def forecast(
    source: Source,
    data: pd.DataFrame | None = None,
    *,
    periods: int = 12,
    conditions: Mapping[str, Sequence[float]] | pd.DataFrame | None = None,
    paths: int = 2000,
    seed: int = 0,
    measurement_errors: bool = True,
) -> xr.DataArray:
    """Paths past the data's end, with parameter, state and shock uncertainty.

    Dimensions are (draw, period, variable). A calendar goes on: a scale decays, an announced regime
    begins, and a hold that is running lasts as long as is expected.

    Args:
        source: A fit, maximum likelihood estimates, a solution, or the result of `solve_draws`.
        data: By default a fit's own. Another table is prepared as those were.
        periods: How far to look ahead.
        conditions: Variables' values in the units of the result, from the first forecast period
            on, or by period in a dated table; NaN leaves a period free. They hold exactly, and
            are met by the shocks most likely to cause them, which nobody in the model foresees.
        paths: About how many to draw, shared among the parameter draws.
        seed: Of the random numbers.
        measurement_errors: Whether the observed variables have theirs added.
    """
    draws = as_draws(source).given(data)
    model, data = draws.solved.model, draws.known.shown
    last, periods = data.index[-1], at_least_one("periods", periods)
    future = pd.Index([last + step for step in range(1, periods + 1)], name="period")
    wanted = _condition_table({} if conditions is None else conditions, future, model)
    known = pd.concat([data, wanted]).astype(float)
    exact = known.notna().to_numpy() & (np.arange(len(known)) >= len(data))[:, None]
    found = drawn(draws, known, exact, paths, np.random.default_rng(seed))
    values = sets_as_draws(levels(draws, found, measurement_errors)[:, len(data) :])
    for name, path in wanted.items():
        misses = np.abs(values[:, :, model.variables.index(name)] - path.to_numpy()).max(axis=0)
        if (failed := misses > _MET * (1 + path.abs().to_numpy())).any():
            raise EstimationError(
                f"no shocks can meet the condition on '{name}' in {future[failed][0]}",
                "Drop a condition that the data or the other conditions already settle.",
            )
    result = draws.label_paths(values, "forecast", period=future, variable=model.variables)
    return result.assign_attrs(draws.known.attributes | draws.shading)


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
    draws = as_draws(source).given(data)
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


def _condition_table(
    conditions: Mapping[str, Sequence[float]] | pd.DataFrame, future: pd.Index, model: Structure
) -> pd.DataFrame:
    table = pd.DataFrame(index=future)
    for name, given in conditions.items():
        if name not in model.variables:
            cause = f"there is a condition on '{name}', which is not a variable"
            raise EstimationError(cause, suggest(name, model.variables))
        try:
            path = pd.Series(given, dtype=float)
        except (TypeError, ValueError) as error:
            cause = f"the condition on '{name}' is not a list of numbers"
            raise EstimationError(cause, "Use NaN for a free period.") from error
        if isinstance(path.index, pd.DatetimeIndex) and isinstance(future, pd.PeriodIndex):
            path.index = path.index.to_period(future.freq)
        by_position = path.index.equals(pd.RangeIndex(len(path)))
        path.index = [str(future[0] + key if by_position else key) for key in path.index]
        periods = list(map(str, future))
        if not path.dropna().index.isin(periods).all() or np.isinf(path).any():
            cause = (
                f"the condition on '{name}' is infinite or outside {periods[0]} to {periods[-1]}"
            )
            raise EstimationError(cause, "Correct it, or forecast more periods.")
        table[name] = path.reindex(periods).to_numpy()
    return table
