"""The numbers behind the part of a page where the reader picks a variable and a shock.

Each curve is stored in 12 bits between its own least and greatest value, which is finer than a
screen, and keeps a model of 100 variables to a few megabytes.
"""

from typing import Any

import numpy as np
import xarray as xr

from estimation.report import style
from estimation.report.analysis_figures import largest_causes
from estimation.report.tables import Results

_FIRST_CHARACTER = 63  # the 64 characters from here on are printable, and none is markup
_LEVELS = 64 * 64 - 1


def explorer_data(results: Results) -> dict[str, Any]:
    model, draws = results.model, results.draws
    titles = draws.titles
    data: dict[str, Any] = {
        "colours": [*style.COLOURS[:7], "#bbbbbb"],
        "variables": [_title(name, titles) for name in model.variables],
        "shocks": [_title(name, titles) for name in model.shocks],
        "responses": [
            list(map(_packed, of_variable))
            for of_variable in _bands(results.responses, "variable", "shock")
        ],
    }
    if draws.observations is None:
        return data
    past, future = draws.known.table.index, results.forecast.indexes["period"]
    paths = [_bands(each, "variable") for each in (results.smoothed_variables, results.forecast)]
    time = style.time_axis(past.append(future))
    return data | {
        "time": time.round(4).tolist(),
        "past": len(past),
        "spans": [
            [kind, style.SHADES.get(kind, style.GREY), *style.ends_of(first, last)]
            for kind, first, last in draws.calendar.spans(past)
        ],
        "paths": list(map(_packed, np.concatenate(paths, axis=2))),
        "smoothedShocks": list(map(_packed, _bands(results.smoothed_shocks, "shock"))),
        "history": _stacks(results.history_by_group),
        "drivers": _stacks(results.data_decomposition["mean"]),
    }


def _title(name: str, titles: dict[str, str]) -> str:
    return name if titles[name] == name else f"{titles[name]} ({name})"


def _bands(summary: xr.Dataset, *axes: str) -> np.ndarray:
    """(*axes, 3, periods): the middle line, and the ends of the 90% band."""
    names = ["median", "q05", "q95"] if "median" in summary else ["mean"] * 3
    return np.stack([summary[name].transpose(*axes, "period") for name in names], axis=-2)


def _stacks(parts: xr.DataArray) -> list[dict[str, Any]]:
    stacks = []
    for k in range(parts.sizes["variable"]):
        own = largest_causes(parts.isel(variable=[k])).isel(variable=0).transpose("shock", "period")
        stacks.append({"names": own["shock"].values.tolist(), "parts": _packed(own.to_numpy())})
    return stacks


def _packed(curves: np.ndarray) -> list[Any]:
    """The least value, the size of a step, and for each curve two characters a period."""
    curves = np.nan_to_num(curves)
    least, step = float(curves.min()), float(np.ptp(curves)) / _LEVELS
    levels = np.round((curves - least) / (step or 1)).astype(int)
    digits = (np.stack(np.divmod(levels, 64), axis=-1) + _FIRST_CHARACTER).astype(np.uint8)
    return [
        float(f"{least:.7g}"),
        float(f"{step:.5g}"),
        *(row.tobytes().decode() for row in digits),
    ]
