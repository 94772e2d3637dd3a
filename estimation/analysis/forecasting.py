"""Forecasts, and replicated data to check a model against."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from estimation.analysis.responses import levels, random_disturbances
from estimation.analysis.smoothing import drawn, sets_as_draws
from estimation.analysis.sources import Draws, Source, as_draws, label
from estimation.errors import EstimationError, suggest
from estimation.kernels.diffuse import DiffuseFilter
from estimation.model.model import Model
from estimation.model.solution import at_least_one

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

    Dimensions are (draw, period, variable). `conditions` give variables' values from the first
    forecast period on, or by period in a dated table; NaN leaves a period free. They hold exactly,
    and are met by the shocks most likely to cause them, which nobody in the model foresees.
    """
    draws = as_draws(source)
    solved, model, data = draws.solved, draws.solved.model, draws.observations(data)
    last, periods = data.index[-1], at_least_one("periods", periods)
    future = pd.Index([last + step for step in range(1, periods + 1)], name="period")
    wanted = _condition_table({} if conditions is None else conditions, future, model)
    known = pd.concat([data, wanted]).astype(float)
    exact = known.notna().to_numpy() & (np.arange(len(known)) >= len(data))[:, None]
    found = drawn(solved, known, exact, paths, np.random.default_rng(seed))
    values = sets_as_draws(levels(solved, found, measurement_errors)[:, len(data) :])
    for name, path in wanted.items():
        misses = np.abs(values[:, :, model.variables.index(name)] - path.to_numpy()).max(axis=0)
        if (failed := misses > _MET * (1 + path.abs().to_numpy())).any():
            raise EstimationError(
                f"no shocks can meet the condition on '{name}' in {future[failed][0]}",
                "Drop a condition that the data or the other conditions already settle.",
            )
    return label(model, values, "forecast", False, period=future, variable=model.variables)


def predictive_moments(draws: Draws, periods: int) -> tuple[np.ndarray, np.ndarray]:
    """Each draw's normal forecast of the observables: means and s.d., (draws, periods, series)."""
    solved, data = draws.solved, draws.observations(None)
    system, count = solved.state_space(list(data)), data.shape[1]
    baseline = solved.baseline(len(data) + periods, list(data))
    kalman, means, sds = DiffuseFilter(system.policy, system.Q, count, sets=1), [], []
    for t, row in enumerate(np.vstack([data, np.full((periods, count), np.nan)])):
        if t >= len(data):
            mean, covariance = kalman.predict(system.H)
            means.append(baseline[:, t] + mean[:, :count, 0])
            sds.append(np.sqrt(covariance.diagonal(axis1=1, axis2=2)[:, :count].clip(0)))
        kalman.step((row - baseline[:, t])[..., None], ~np.isnan(row), system.H)
    return np.stack(means, axis=1), np.stack(sds, axis=1)


def predictive_check(
    source: Source, data: pd.DataFrame | None = None, *, paths: int = 1000, seed: int = 0
) -> xr.Dataset:
    """Each series' mean, s.d. and first autocorrelation: `observed`, and in `replicated` data.

    `p_value` is the share of replications above the observed; near 0 or 1, the model misses it.
    """
    draws = as_draws(source)
    solved, model = draws.solved, draws.solved.model
    data, sets = draws.observations(data), -(-at_least_one("paths", paths) // len(solved))
    names = [name for name in data if data[name].count() > 2]
    found = random_disturbances(solved, solved.H, len(data), sets, np.random.default_rng(seed))
    copies = sets_as_draws(levels(solved, found, True))[
        :, :, list(map(model.variables.index, names))
    ]
    actual = data[names].to_numpy()
    axes = {"statistic": _STATISTICS, "variable": names}
    observed = label(model, _statistics(actual[None]), "observed", True, **axes)
    replicated = label(model, _statistics(copies + 0 * actual), "replicated", False, **axes)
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
    conditions: Mapping[str, Sequence[float]] | pd.DataFrame, future: pd.Index, model: Model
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
