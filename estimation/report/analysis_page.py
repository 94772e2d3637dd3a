"""The part of a fit's report that follows from the posterior."""

import math

import xarray as xr

from estimation import analysis
from estimation.bayes.result import Fit
from estimation.report import analysis_figures as figures
from estimation.report.page import Page

_DRAWS = 300
_HORIZONS = [1, 4, 8, 20, math.inf]
_MOST_PANELS = 12
_MOST_SHOCKS = 12


def add_analysis(page: Page, fit: Fit) -> None:
    draws, data = analysis.solve_draws(fit, _DRAWS), fit.posterior.data
    shown, seed = list(data)[:_MOST_PANELS], fit._settings.seed
    page.heading("Forecast")
    page.paragraph(
        f"This section and the next two use {len(draws.solved)} posterior draws, and show "
        + ("the observed variables." if len(shown) == data.shape[1] else f"{len(shown)} variables.")
    )
    forecast = analysis.forecast(draws, seed=seed)
    caption = "With parameter, state and shock uncertainty, and measurement errors."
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
        caption = "Posterior predictive check: the model misses any statistic outside its band."
        page.figure(figures.predictive_check(check), caption)

    page.heading("Decompositions")
    shares = analysis.variance_decomposition(draws, _HORIZONS)
    caption = "Forecast error variance by shock, without measurement errors: posterior means."
    page.figure(figures.variance_shares(shares, shown), caption)
    unconditional = shares.sel(horizon=math.inf, drop=True).mean("draw").to_pandas()
    folded = "Unconditional shares of every variable, in per cent"
    page.table(unconditional.rename_axis("Variable"), decimals=1, folded=folded)
    history = analysis.historical_decomposition(draws)
    page.figure(figures.history(history, shown), "Historical decomposition: posterior means.")

    page.heading("Impulse responses")
    _add_responses(page, analysis.irf(draws), shown)


def _add_responses(page: Page, responses: xr.DataArray, shown: list[str]) -> None:
    active = responses.sel(shock=(responses != 0).any(["draw", "period", "variable"]))
    for k, name in enumerate(active["shock_name"].values[:_MOST_SHOCKS]):
        figure = figures.paths(
            active.isel(shock=k), shown, ylabel="Deviation from the steady state"
        )
        page.figure(figure, f"{name}, of one standard deviation: median and 90% band.")
    if active.sizes["shock"] > _MOST_SHOCKS:
        page.paragraph(f"The first {_MOST_SHOCKS} shocks are shown; analysis.irf gives them all.")
