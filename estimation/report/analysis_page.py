"""The part of a report that follows from the model's solution, or from its posterior."""

import math

import xarray as xr

from estimation import analysis
from estimation.errors import listing
from estimation.model.structure import Structure
from estimation.report import analysis_figures as figures
from estimation.report.explorer import explorer_data
from estimation.report.page import Page
from estimation.report.tables import Results, tidy
from estimation.statespace.observations import Observations

MOST_PANELS = 12
_MOST_SHOCKS = 12
_BAND_HEADINGS = {"q05": "5%", "median": "Median", "q95": "95%"}


def add_analysis(page: Page, results: Results) -> None:
    draws = results.draws
    data = draws.known.shown
    shown = list(data)[:MOST_PANELS]
    basis = (
        "the estimates alone" if draws.is_point else f"up to {len(draws.solved)} posterior draws"
    )
    page.heading("Forecast")
    page.paragraph(f"This section and those that follow use {basis}.")
    add_units(page, results.model, draws.known)
    caption = (
        f"With {'' if draws.is_point else 'parameter, '}state, shock and measurement uncertainty."
    )
    page.figure(figures.fan_chart(results.forecast_paths, data, shown), caption)
    table = tidy(results.forecast.sel(variable=shown))[["variable", "period", *_BAND_HEADINGS]]
    headings = {"variable": "Variable", "period": "Period"} | _BAND_HEADINGS
    page.table(table.rename(columns=headings), folded="The forecast as a table")
    check = analysis.predictive_check(results.affordable(4 * len(data)), seed=results.seed)
    if check.sizes["variable"]:
        caption = "Predictive check: the model misses any statistic outside its band."
        page.figure(figures.predictive_check(check), caption)

    page.heading("Unobserved variables and shocks")
    if hidden := [name for name in results.model.variables if name not in data]:
        figure = figures.paths(results.smoothed_variables, hidden[:MOST_PANELS])
        page.figure(figure, f"Given all data: median and 90% band.{_first_of(hidden)}")
    shocks = results.model.shocks
    figure = figures.paths(results.smoothed_shocks, shocks[:MOST_PANELS])
    page.figure(figure, f"The shocks, likewise.{_first_of(shocks)}")
    add_explorer(page, results)

    page.heading("Decompositions")
    if draws.calendar:
        page.paragraph(
            "The variance shares and the impulse responses are those of the model file's own "
            "regime, with no hold and no scale. The forecast and the history follow the calendar."
        )
    add_variance_shares(page, results, shown)
    averaged = "" if draws.is_point else " Draws are averaged."
    figure = figures.history(results.history_by_group, shown)
    page.figure(figure, f"Historical decomposition.{averaged}")
    add_responses(page, results, shown)


def add_explorer(page: Page, results: Results) -> None:
    page.heading("Any variable and shock")
    if not results.draws.is_point or results.draws.observations:
        page.paragraph("Lines are medians, and bands hold 90%. Bars are means.")
    page.explorer(explorer_data(results))


def add_variance_shares(page: Page, results: Results, shown: list[str]) -> None:
    shares = results.variance_shares["mean"]
    averaged = "" if results.draws.is_point else " Draws are averaged."
    caption = f"Forecast error variance by shock, without measurement errors.{averaged}"
    page.figure(figures.variance_shares(shares, shown), caption)
    unconditional = shares.sel(horizon=math.inf, drop=True).to_pandas()
    folded = "Unconditional shares of every variable, in per cent"
    page.table(unconditional.rename_axis("Variable"), decimals=1, folded=folded)


def add_units(page: Page, model: Structure, observations: Observations | None) -> None:
    if model.definition.loglinear:
        page.paragraph("The model is loglinear, so every series is in natural logarithms.")
    if observations and observations.means:
        means = listing(f"{name} {x:.4g}" for name, x in observations.means.items())
        page.paragraph(
            f"The model was fitted to demeaned data (prefilter). The means ({means}) are added "
            "back here."
        )


def add_responses(page: Page, results: Results, shown: list[str]) -> None:
    page.heading("Impulse responses")
    responses: xr.Dataset = results.responses
    active = responses.sel(shock=(responses["mean"] != 0).any(["period", "variable"]))
    band = ": median and 90% band" if "median" in responses else ""
    for k, name in enumerate(active["shock_name"].values[:_MOST_SHOCKS]):
        figure = figures.paths(
            active.isel(shock=k), shown, ylabel="Deviation from the steady state"
        )
        page.figure(figure, f"{name}, of one standard deviation{band}.")
    if active.sizes["shock"] > _MOST_SHOCKS:
        page.paragraph(f"The first {_MOST_SHOCKS} shocks are shown here. Pick any other above.")


def _first_of(names: list[str]) -> str:
    return f" These are the first {MOST_PANELS} of {len(names)}." * (len(names) > MOST_PANELS)
