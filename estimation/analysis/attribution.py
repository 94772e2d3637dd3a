"""Which data make an estimate what it is, and which changed it (Bańbura and Modugno 2014).

The smoother is linear in the data, so each series' part is its result on that series alone.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from estimation.analysis.scenario import periods_after
from estimation.analysis.sources import Draws, Source, as_draws
from estimation.errors import EstimationError

KINDS = ["revision", "release"]


def news(
    source: Source, before: pd.DataFrame, now: pd.DataFrame, *, periods: int = 12
) -> xr.DataArray:
    """Why each variable's expected path differs between two tables of data.

    Dimensions are (draw, kind, series, period, variable). The parts add up to the change. A
    `revision` counts first, at the old weights, and so does a value that was withdrawn. A `release`
    is the surprise in a series' new values, at the new weights.

    Args:
        source: A fit, maximum likelihood estimates, a solution, or the result of `solve_draws`.
        before: The earlier table. It is prepared as the fit's own data were.
        now: The later table, which starts in the same period.
        periods: How far to look past the end of `now`.
    """
    draws = as_draws(source)
    earlier, later = draws.given(before), draws.given(now)
    old, new = earlier.known.shown, later.known.shown
    is_shifted = earlier.known.trend_origin != later.known.trend_origin
    if str(old.index[0]) != str(new.index[0]) or is_shifted or len(old) > len(new):
        spans = [f"{table.index[0]} to {table.index[-1]}" for table in (old, new)]
        cause = f"one table covers {spans[0]}, and the other {spans[1]}"
        raise EstimationError(cause, "Give two that start together, the earlier first.")
    if not isinstance(periods, int | np.integer) or periods < 0:
        raise EstimationError(f"periods is {periods}", "Give a whole number, at least 0.")
    return news_between(later, old, periods, later.solved.model.variables)


def news_between(
    draws: Draws, before: pd.DataFrame, periods: int, variables: Sequence[str]
) -> xr.DataArray:
    """From `before`, in the units of results, to the draws' own observations."""
    parts = _Parts(draws, periods, variables)
    old, new = parts.deviations(before), parts.deviations(draws.known.shown)
    had, has = ~np.isnan(old[0]), ~np.isnan(new[0])
    kept = had & has
    revisions = parts.by_series(new - old, kept)
    if (had & ~has).any():
        revisions -= parts.by_series(parts.surprises(old, kept), had)
    releases = parts.by_series(parts.surprises(new, kept), has)
    axes = {"kind": KINDS, "series": parts.series, "period": parts.index, "variable": variables}
    found = draws.label(np.stack([revisions, releases], axis=1), "news", **axes)
    return found.assign_attrs(draws.shading)


def data_decomposition(
    source: Source, data: pd.DataFrame | None = None, *, periods: int = 0
) -> xr.DataArray:
    """Which series drive each variable's estimate: (draw, series, period, variable).

    The parts add up to the smoothed variable, less the path that it would take without shocks.

    Args:
        source: As for `news`.
        data: By default a fit's own. Another table is prepared as those were.
        periods: How far to look past the end of the data.
    """
    draws = as_draws(source).given(data)
    variables = draws.solved.model.variables
    parts = _Parts(draws, periods, variables)
    deviations = parts.deviations(draws.known.shown)
    axes = {"series": parts.series, "period": parts.index, "variable": variables}
    found = draws.label(parts.by_series(deviations, ~np.isnan(deviations[0])), "part", **axes)
    return found.assign_attrs(draws.shading)


class _Parts:
    def __init__(self, draws: Draws, periods: int, variables: Sequence[str]) -> None:
        past = draws.known.table.index
        self.series = list(draws.known.table)
        self.index = past.append(periods_after(past[-1], periods)) if periods else past
        self._observed = draws.system(self.series, len(self.index))
        self._shown = draws.system(variables, len(self.index))
        self._baseline = draws.baseline(self._observed, len(self.index), self.series)

    def deviations(self, table: pd.DataFrame) -> np.ndarray:
        """(draws, periods, series)"""
        values = np.full(self._baseline.shape[1:], np.nan)
        values[: len(table)] = table[self.series]
        return np.asarray(values - self._baseline)

    def surprises(self, deviations: np.ndarray, known: np.ndarray) -> np.ndarray:
        """Against what the `known` cells lead one to expect; zero in those."""
        start, shocks, errors = self._observed.smooth(deviations[..., None], known)
        expected = (self._observed.paths(start, shocks) + errors)[..., 0]
        return np.where(known, 0.0, deviations - expected)

    def by_series(self, deviations: np.ndarray, seen: np.ndarray) -> np.ndarray:
        """(draws, series, periods, variables)"""
        apart = np.nan_to_num(deviations)[..., None] * np.eye(len(self.series))
        start, shocks, _ = self._observed.smooth(apart, seen)
        return np.moveaxis(self._shown.paths(start, shocks), 3, 1)
