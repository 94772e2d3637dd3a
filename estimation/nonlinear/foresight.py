"""Simulating any model file without linearising it, with its `mcp` bounds."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from estimation.errors import EstimationError, suggest
from estimation.model.model import Model
from estimation.model.solution import at_least_one, impulses
from estimation.nonlinear.stacking import Stacked
from estimation.series.reading import column_named, columns_like

_HORIZON = 200

Shocks: TypeAlias = Mapping[str, Sequence[float]] | pd.DataFrame


def perfect_foresight(
    model: Model,
    periods: int | None = None,
    *,
    shocks: Shocks | None = None,
    values: Mapping[str, float] | None = None,
) -> pd.DataFrame:
    """The path of variables and shocks under perfect foresight; row 0 is the start.

    Shocks are learnt in period 1, or when the file's `learnt_in` says. The boundaries are the
    file's `initval`, `histval` and `endval`, or else the steady state.

    Args:
        model: From `read_model`. Its file is taken as it stands at its first solver.
        periods: How many to simulate; by default the file's.
        shocks: Levels from period 1 on, in place of the file's `periods` and `values`.
        values: Parameters, in place of the file's.
    """
    stacked = Stacked(model, values)
    periods = at_least_one("periods", stacked.option("periods") if periods is None else periods)
    columns = model.variables + model.shocks
    moves = stacked.experiment.moves if shocks is None else []
    for move in moves:
        if (last := move.last or move.first) > periods:
            cause = f"the file moves {move.name} in period {last}"
            raise EstimationError(cause, "Simulate more periods.")
    news = sorted({1, *(move.learnt_in for move in moves)})
    # Each plan may be asked to look as far ahead as the first.
    extra = (news[-1] - 1) * stacked.has_option("constant_simulation_length")
    path = stacked.blank_path(periods + extra)
    if shocks is not None:
        given = _as_array(shocks, model, periods)
        future = path[stacked.lags : stacked.lags + periods, len(model.variables) :]
        np.copyto(future, given, where=~np.isnan(given))
    for period in news:
        if shocks is None:
            stacked.learn(path, period)
        stacked.solve(path[period - 1 : len(path) - max(0, extra - period + 1)])
    index = pd.RangeIndex(periods + 1, name="period")
    return pd.DataFrame(path[stacked.lags - 1 : stacked.lags + periods], index, columns)


def extended_path(
    model: Model,
    periods: int | None = None,
    *,
    horizon: int | None = None,
    seed: int = 0,
    shocks: Shocks | None = None,
    values: Mapping[str, float] | None = None,
) -> pd.DataFrame:
    """Fair and Taylor's simulation: each period brings a surprise, and no more are expected.

    `shocks` are the surprises; by default they are drawn with the file's covariance. Agents plan
    `horizon` periods ahead and ignore risk, so there is no precautionary behaviour.
    """
    return follow_surprises(model, periods, horizon, seed, shocks, values, lengthen=False)


def follow_surprises(
    model: Model,
    periods: int | None,
    horizon: int | None,
    seed: int,
    shocks: Shocks | None,
    values: Mapping[str, float] | None,
    *,
    lengthen: bool,
) -> pd.DataFrame:
    stacked = Stacked(model, values)
    periods = at_least_one("periods", stacked.option("periods") if periods is None else periods)
    horizon = at_least_one(
        "horizon", stacked.option("solver_periods", _HORIZON) if horizon is None else horizon
    )
    if stacked.option("order", 0) or stacked.experiment.moves or not model.shocks:
        cause = "the extended path needs shocks that are surprises, and takes no order above zero"
        raise EstimationError(cause, "Remove the deterministic shocks and the option 'order'.")
    stacked.check_size(periods)
    if shocks is None:
        surprises = (
            np.random.default_rng(seed).standard_normal((periods, len(model.shocks)))
            @ impulses(stacked.Q).T
        )
    else:
        surprises = np.nan_to_num(_as_array(shocks, model, periods))
    kept = stacked.follow(horizon, surprises, lengthen)
    return pd.DataFrame(
        kept, pd.RangeIndex(1, periods + 1, name="period"), model.variables + model.shocks
    )


def _as_array(shocks: Shocks, model: Model, periods: int) -> np.ndarray:
    given = np.full((periods, len(model.shocks)), np.nan)
    if isinstance(shocks, pd.DataFrame):
        known = [name for name in model.shocks if columns_like(shocks, name)]
        shocks = shocks.rename(columns={column_named(shocks, name).name: name for name in known})
    for name, path in shocks.items():
        if name not in model.shocks:
            raise EstimationError(
                f"'{name}' is not a shock of the model", suggest(name, model.shocks)
            )
        sizes = np.asarray(path, dtype=float).ravel()
        if len(sizes) > periods or not np.isfinite(sizes).all():
            raise EstimationError(
                f"the path of '{name}' is too long or not finite",
                f"Give at most {periods} numbers.",
            )
        given[: len(sizes), model.shocks.index(name)] = sizes
    return given
