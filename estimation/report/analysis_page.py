"""The part of a fit's report that follows from the posterior."""

import math

import xarray as xr

from estimation import analysis
from estimation.analysis.sources import Draws
from estimation.errors import listing
from estimation.model.structure import Structure
from estimation.report import analysis_figures as figures
from estimation.report.page import Page
from estimation.statespace.observations import Observations

_HORIZONS = [1, 4, 8, 20, math.inf]
_MOST_PANELS = 12
_MOST_SHOCKS = 12


def add_analysis(page: Page, draws: Draws, seed: int) -> None:
    data = draws.known.shown
    shown = list(data)[:_MOST_PANELS]
    basis = "the estimates alone" if draws.is_point else f"{len(draws.solved)} posterior draws"
    page.heading("Forecast")
    page.paragraph(
        f"This section and the next two use {basis}, and show "
        + ("the observed variables." if len(shown) == data.shape[1] else f"{len(shown)} variables.")
    )
    add_units(page, draws.solved.model, draws.known)
    forecast = analysis.forecast(draws, seed=seed)
    caption = (
        f"With {'' if draws.is_point else 'parameter, '}state, shock and measurement uncertainty."
    )
    page.figure(figures.fan_chart(forecast, data, shown), caption)
    quantiles = analysis.bands(forecast.sel(variable=shown)).assign_coords(
        quantile=["5%", "Median", "95%"]
    )
    table = quantiles.to_series().unstack("quantile")[["5%", "Median", "95%"]]
    page.table(
        table.swaplevel().loc[shown].rename_axis(["Variable", "Period"]),
        folded="The forecast as a table",
    )
    check = analysis.predictive_check(draws, seed=seed)
    if check.sizes["variable"]:
        caption = "Predictive check: the model misses any statistic outside its band."
        page.figure(figures.predictive_check(check), caption)

    page.heading("Decompositions")
    if draws.calendar:
        page.paragraph(
            "The variance shares and the impulse responses are those of the model file's own "
            "regime, with no hold and no scale. The forecast and the history follow the calendar."
        )
    shares = analysis.variance_decomposition(draws, _HORIZONS)
    averaged = "" if draws.is_point else " Draws are averaged."
    caption = f"Forecast error variance by shock, without measurement errors.{averaged}"
    page.figure(figures.variance_shares(shares, shown), caption)
    unconditional = shares.sel(horizon=math.inf, drop=True)
    unconditional = (unconditional if draws.is_point else unconditional.mean("draw")).to_pandas()
    folded = "Unconditional shares of every variable, in per cent"
    page.table(unconditional.rename_axis("Variable"), decimals=1, folded=folded)
    history = analysis.historical_decomposition(draws)
    page.figure(figures.history(history, shown), f"Historical decomposition.{averaged}")

    page.heading("Impulse responses")
    _add_responses(page, analysis.irf(draws), shown)


def add_units(page: Page, model: Structure, observations: Observations) -> None:
    if model.definition.loglinear:
        page.paragraph("The model is loglinear, so every series is in natural logarithms.")
    if observations.means:
        means = listing(f"{name} {x:.4g}" for name, x in observations.means.items())
        page.paragraph(
            f"The model was fitted to demeaned data (prefilter). The means ({means}) are added "
            "back here."
        )


def _add_responses(page: Page, responses: xr.DataArray, shown: list[str]) -> None:
    active = responses.sel(
        shock=(responses != 0).any([axis for axis in responses.dims if axis != "shock"])
    )
    band = ": median and 90% band" if "draw" in responses.dims else ""
    for k, name in enumerate(active["shock_name"].values[:_MOST_SHOCKS]):
        figure = figures.paths(
            active.isel(shock=k), shown, ylabel="Deviation from the steady state"
        )
        page.figure(figure, f"{name}, of one standard deviation{band}.")
    if active.sizes["shock"] > _MOST_SHOCKS:
        page.paragraph(f"The first {_MOST_SHOCKS} shocks are shown; analysis.irf gives them all.")
