import numpy as np
import pandas as pd
import pytest

import estimation as est
from estimation import analysis
from estimation.statespace.system import System
from tests.oracles import statsmodels_filter


def test_bands_cover_simulated_futures_at_their_rate(czech):
    solution, runs, covered = czech.solve(), 200, []
    for seed in range(runs):
        history = analysis.simulate(solution, 18, seed).to_pandas()
        paths = analysis.forecast(
            solution, history.iloc[:12], periods=6, paths=400, seed=runs + seed
        )
        low, high = np.quantile(paths, [0.05, 0.95], axis=0)
        covered.append((low < history.iloc[12:]) & (history.iloc[12:] < high))
    by_run = np.mean(covered, axis=(1, 2))
    assert by_run.mean() == pytest.approx(0.9, abs=3 * by_run.std() / runs**0.5)
    np.testing.assert_allclose(np.mean(covered, axis=0), 0.9, atol=4 * (0.09 / runs) ** 0.5)


def test_the_fan_of_a_fit_carries_parameter_uncertainty(small_fit):
    draws, last = small_fit.draws, small_fit.posterior.data["y"].iloc[-1]
    rho, mu, sd = draws["rho"], draws["mu"], draws["SE_e"] / (1 - draws["rho"] / 2)
    mean, variance = mu + rho**12 * (last - mu), sd**2 * (1 - rho**24) / (1 - rho**2)
    everything = analysis.solve_draws(small_fit, len(draws))
    paths = analysis.forecast(everything, paths=80_000).sel(variable="y").isel(period=-1)
    assert str(paths["period"].item()) == "2017Q4"
    assert float(paths.var()) == pytest.approx(variance.mean() + mean.var(), rel=0.02)
    assert mean.var() > 0.04 * variance.mean()  # so leaving it out would fail


def test_a_conditional_forecast_meets_its_conditions_on_every_path(czech_fit):
    conditions = {"interest_rate": [1.0, 1.5, np.nan, 2.0], "y": [np.nan, -1.0]}
    for errors in (True, False):
        paths = analysis.forecast(
            czech_fit, periods=6, conditions=conditions, paths=500, measurement_errors=errors
        )
        rate = paths.sel(variable="interest_rate").values
        np.testing.assert_allclose(rate[:, [0, 1, 3]], np.tile([1, 1.5, 2], (500, 1)), atol=1e-8)
        np.testing.assert_allclose(paths.sel(variable="y")[:, 1], -1, atol=1e-8)
        assert rate[:, 2].std() > 0.1


def test_the_other_variables_follow_as_in_statsmodels(czech, czech_posterior):
    solution, data = czech.solve(), czech_posterior().data
    future = pd.period_range("2007Q3", periods=4, freq="Q")
    conditions = pd.DataFrame({"de": [2.0, 1.0]}, future[1:3])
    paths = analysis.forecast(
        solution, data, periods=4, conditions=conditions, paths=4000, measurement_errors=False
    )
    known = pd.concat([data, conditions.reindex(future)])
    system = System.of(solution.solved, list(known)).matrices
    theirs = statsmodels_filter(*(array[0] for array in system), known.to_numpy()).smooth()
    mean, sd = (
        theirs.smoothed_state[:8, -4:].T,
        np.sqrt(theirs.smoothed_state_cov.diagonal()[-4:, :8]),
    )
    ours = paths.sel(variable=list(data))
    np.testing.assert_allclose((ours.mean("draw") - mean) / sd, 0, atol=4 / 4000**0.5)
    np.testing.assert_allclose(ours.std("draw") / sd, 1, atol=4 / 8000**0.5)


@pytest.mark.parametrize(
    ("conditions", "words"),
    [
        ({"y": [1.0], "x": [5.0]}, "no shocks can meet the condition on 'x' in 2015Q1"),
        ({"z": [1.0]}, "not a variable"),
        ({"y": [1.0] * 13}, "outside 2015Q1 to 2017Q4"),
        ({"y": {"2014Q4": 1.0}}, "outside"),
        ({"y": ["high"]}, "not a list of numbers"),
    ],
)
def test_impossible_conditions(small_fit, conditions, words):
    with pytest.raises(est.EstimationError, match=words):
        analysis.forecast(small_fit, conditions=conditions)


def test_a_predictive_check_passes_the_true_model_and_catches_a_false_one(small_fit):
    posterior = small_fit.posterior
    check = analysis.predictive_check(small_fit)
    assert check["observed"].values[:2, 0] == pytest.approx(
        posterior.data["y"].agg(["mean", "std"])
    )
    assert (abs(check["p_value"] - 0.5) < 0.45).all()
    false = analysis.predictive_check(posterior.model.solve({"rho": 0.0}), posterior.data)
    assert false["p_value"].sel(statistic="autocorrelation") < 0.01
