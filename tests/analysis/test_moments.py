import math

import numpy as np
import pytest

import estimation as est
from estimation import analysis
from tests.support import ROOT, SMALL_MODEL

TABLE_1 = [
    "gdp_growth",
    "interest_rate",
    "inflation",
    "de",
    "q",
    "y_star",
    "foreign_inflation",
    "foreign_interest_rate",
]


def test_czech_moments_match_the_reference(czech):
    found = analysis.moments(czech.solve()).sel(variable=TABLE_1)
    sd = found["sd"] * [1, 1, 1, 4, 1, 1, 1, 1]
    assert sd.round(2).values.tolist() == [2.21, 2.12, 3.84, 8.11, 6.73, 0.73, 0.79, 0.67]
    correlation = found["correlation"].sel(other="gdp_growth").round(2)
    assert correlation.values.tolist() == [1, -0.35, -0.05, 0.12, 0.01, 0.04, -0.02, -0.03]


def test_change_in_variance_shares_under_the_peg(czech):
    peg = est.read_model(ROOT / "models/czech_peg.mod")
    change = analysis.variance_decomposition(peg.solve()) - analysis.variance_decomposition(
        czech.solve()
    )
    assert change.sel(variable=["de", "i", "pi"]).round(1).values.tolist() == [
        [-1.3, -17.9, -68.1, -10.7, 18.4, 38.6, 41.0],
        [-19.3, -1.4, -8.4, -59.9, 12.5, 50.6, 25.9],
        [-5.6, -45.3, 86.4, -27.3, 0.7, -6.5, -2.4],
    ]


def test_distant_forecast_errors_split_like_the_variance(czech):
    shares = analysis.variance_decomposition(czech.solve(), [1, 600, math.inf])
    np.testing.assert_allclose(shares.sel(horizon=600), shares.sel(horizon=math.inf), atol=1e-8)
    np.testing.assert_allclose(shares.sum("shock"), 100)
    assert shares.sel(horizon=1, variable="y_star", shock="e_y").item() == pytest.approx(100)


def test_a_long_simulation_has_the_theoretical_moments(czech):
    solution = czech.solve()
    history = analysis.simulate(solution, 60_000, seed=1, measurement_errors=False).to_pandas()
    exact = analysis.moments(solution, lags=2)
    np.testing.assert_allclose(history.std(), exact["sd"], rtol=0.05)
    np.testing.assert_allclose(history.corr(), exact["correlation"], atol=0.05)
    lagged = history.corrwith(history.shift(2))
    np.testing.assert_allclose(lagged, exact["autocorrelation"].sel(lag=2), atol=0.03)
    noisy = analysis.simulate(solution, 60_000, seed=1).to_pandas()
    assert (noisy - history).std()[["interest_rate", "i"]].tolist() == pytest.approx(
        [2, 0], abs=0.03
    )


def test_only_what_loads_on_a_unit_root_lacks_moments(model_of):
    text = SMALL_MODEL.replace("var y x;", "var y x p;").replace("end;", "p = p(-1) + x; end;", 1)
    solution = model_of(text).solve()
    found = analysis.moments(solution)
    assert found["sd"].sel(variable="x") == pytest.approx(0.5 / math.sqrt(1 - 0.49))
    assert found["autocorrelation"].sel(variable="y").values == pytest.approx(
        0.7 ** np.arange(1, 6)
    )
    assert found["sd"].sel(variable="p").isnull()
    assert analysis.loss(solution, {"p - p(-1)": 1}) == pytest.approx(0.25 / 0.51)
    assert analysis.loss(solution, {"p": 1}) == math.inf


def test_bands_over_a_posterior_are_quantiles_of_the_closed_form(small_fit):
    draws = small_fit.draws
    responses = analysis.irf(analysis.solve_draws(small_fit, len(draws)), periods=3)
    band = analysis.bands(responses).sel(shock="e", variable="x", period=3)
    np.testing.assert_allclose(
        band, (draws["SE_e"] * draws["rho"] ** 2).quantile([0.05, 0.5, 0.95])
    )
    assert analysis.irf(small_fit).sizes == {"draw": 500, "shock": 1, "period": 20, "variable": 2}


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda model: analysis.irf(model), "model.solve"),
        (lambda model: analysis.irf(model.solve(), 0), "periods is 0"),
        (lambda model: analysis.variance_decomposition(model.solve(), [0]), "horizons"),
        (lambda model: analysis.bands(analysis.irf(model.solve())), "no draws"),
        (lambda model: analysis.smooth(model.solve()), "no data"),
    ],
)
def test_misuse_is_explained(czech, call, words):
    with pytest.raises(est.EstimationError, match=words):
        call(czech)
