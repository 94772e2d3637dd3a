import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.statespace.structural import UnobservedComponents

import estimation as est
from estimation import analysis
from estimation.statespace.system import System
from tests.oracles import statsmodels_filter
from tests.support import LOCAL_TREND, REFERENCE


@pytest.mark.parametrize("series", ["seven", "eight"])
def test_smoothed_shocks_match_dynare(czech, czech_posterior, series):
    found = analysis.smooth(czech.solve(), czech_posterior(series).data)
    ours = found["shocks"].to_pandas().join(found["variables"].to_pandas())
    dynare = est.read_series(REFERENCE / f"smoothed_{series}_series.csv")
    np.testing.assert_allclose(ours[dynare.columns], dynare, atol=1e-6, rtol=0)
    assert ours.index.equals(dynare.index)


def test_the_parts_add_up_to_the_smoothed_series_and_to_the_data(czech_fit):
    draws, data = analysis.solve_draws(czech_fit, 20), czech_fit.posterior.data
    smoothed = analysis.smooth(draws)
    np.testing.assert_allclose(
        analysis.historical_decomposition(draws).sum("shock"), smoothed["variables"], atol=1e-10
    )
    measured = (
        smoothed["variables"].sel(variable=list(data)).values
        + smoothed["measurement_errors"].values
    )
    assert np.nanmax(np.abs(measured - data.to_numpy())) < 1e-9


def test_the_simulation_smoother_has_statsmodels_mean_and_variance(czech, czech_posterior):
    solution, data = czech.solve(), czech_posterior().data.copy()
    data.iloc[10:13] = np.nan
    shocks = analysis.simulation_smoother(solution, data, paths=4000, seed=1)["shocks"]
    system = System.of(solution.solved, list(data)).matrices
    theirs = statsmodels_filter(*(array[0] for array in system), data.to_numpy()).smooth()
    mean, sd = theirs.smoothed_state[-7:].T, np.sqrt(theirs.smoothed_state_cov.diagonal()[:, -7:])
    np.testing.assert_allclose(analysis.smooth(solution, data)["shocks"], mean, atol=1e-8)
    np.testing.assert_allclose((shocks.mean("draw") - mean) / sd, 0, atol=4.5 / 4000**0.5)
    np.testing.assert_allclose(shocks.std("draw") / sd, 1, atol=4.5 / 8000**0.5)


def test_unit_roots_are_smoothed_from_an_exact_diffuse_start(model_of):
    y = 100 + np.random.default_rng(0).normal(size=30).cumsum().cumsum()
    y[[1, 7]] = np.nan
    ours = analysis.smooth(model_of(LOCAL_TREND).solve(), pd.DataFrame({"level": y}))
    theirs = UnobservedComponents(y, "lltrend", use_exact_diffuse=True).smooth([0.49, 1, 0.09])
    np.testing.assert_allclose(ours["variables"], theirs.smoothed_state.T, atol=1e-8)
