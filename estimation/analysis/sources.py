"""One parameter point or many, behind one face; and labels for the results."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from estimation.errors import EstimationError
from estimation.inference.result import Fit
from estimation.model.model import Model
from estimation.model.solution import Solution, Solutions, at_least_one
from estimation.statespace.observations import observations_for

DEFAULT_DRAWS = 500
Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)


@dataclass(frozen=True)
class Draws:
    """Made by `solve_draws`."""

    solved: Solutions
    data: pd.DataFrame | None = None
    is_point: bool = False

    def label(self, values: np.ndarray, name: str, **axes: Any) -> xr.DataArray:
        """Name the axes that follow the draw; a single point has no draw axis."""
        return label(self.solved.model, values, name, self.is_point, **axes)

    def observations(self, data: pd.DataFrame | None) -> pd.DataFrame:
        if data is not None:
            return observations_for(self.solved.model, data)
        if self.data is None:
            raise EstimationError("there are no data", "Pass them as the second argument.")
        return self.data


Source: TypeAlias = Solution | Fit | Draws


def solve_draws(fit: Fit, draws: int = DEFAULT_DRAWS) -> Draws:
    """The model solved at evenly spaced posterior draws, to use in place of the fit."""
    every, posterior = fit.draws.to_numpy(), fit.posterior
    count = min(at_least_one("draws", draws), len(every))
    chosen = every[np.linspace(0, len(every) - 1, count).round().astype(int)]
    solved = posterior.model._solve_all(posterior.names, chosen)
    return Draws(replace(solved, trend_origin=posterior._sample.trend_origin), posterior.data)


def as_draws(source: Source) -> Draws:
    if isinstance(source, Draws):
        return source
    if isinstance(source, Solution):
        return Draws(source._solved, is_point=True)
    if isinstance(source, Fit):
        return solve_draws(source)
    remedy = "Give a Fit, or a Solution from model.solve()."
    raise EstimationError(f"a {type(source).__name__} cannot be analysed", remedy)


def label(model: Model, values: np.ndarray, name: str, is_point: bool, **axes: Any) -> xr.DataArray:
    array = xr.DataArray(values, dims=["draw", *axes], coords=axes, name=name)
    long_names = model._definition.long_names
    for axis in {"variable", "shock"}.intersection(axes):
        titles = [long_names.get(entry, entry) for entry in axes[axis]]
        array = array.assign_coords({f"{axis}_name": (axis, titles)})
    return array.isel(draw=0) if is_point else array


def counted(periods: int) -> np.ndarray:
    return np.arange(1, at_least_one("periods", periods) + 1)


def bands(result: Labelled, quantiles: Sequence[float] = (0.05, 0.5, 0.95)) -> Labelled:
    """Pointwise quantiles over the draws: by default the median and a 90% credible band."""
    if "draw" not in result.dims:
        raise EstimationError("this result has no draws", "Compute it from a Fit.")
    return result.quantile(list(quantiles), "draw", skipna=False)
