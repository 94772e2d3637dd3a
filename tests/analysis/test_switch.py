import numpy as np
import pytest
import xarray as xr
from scipy import optimize

import estimation as est
from estimation import analysis
from tests.support import ROOT, SMALL_MODEL

BOUNDS = {"rho_i": (0, 0.99), "rho_pi": (1, 3), "rho_y": (0, 3), "rho_e": (0, 3)}
NEW_KEYNESIAN = """var y p i; varexo u; parameters phi; phi = 1.5;
model(linear); y = y(+1) - (i - p(+1)); p = 0.99*p(+1) + 0.5*y + u; i = phi*p; end;
shocks; var u = 1; end;"""


@pytest.fixture(scope="module")
def peg():
    return est.read_model(ROOT / "models/czech_peg.mod")


@pytest.mark.parametrize(
    ("date", "shock", "variable", "expected"),
    [
        (8, "e_m", "de", [-1.944808, 0.119020, -0.071809, -0.036680, -0.008170]),
        (4, "e_m", "de", [-1.950665, 0.114188, -0.066336]),
        (4, "e_a", "pi", [-0.773133, -0.507981, -0.253892, 0.040991, 0.111910]),
    ],
)
def test_transition_responses_match_the_reference(czech, peg, date, shock, variable, expected):
    responses = analysis.irf(
        analysis.announced_switch(czech.solve(), {date: peg}), len(expected), size=1
    )
    np.testing.assert_allclose(
        responses.sel(shock=shock, variable=variable), expected, atol=5e-7, rtol=0
    )


@pytest.mark.parametrize(
    ("tau", "date", "estimated", "best", "rule"),
    [
        (0.75, 4, 2.56450, 1.21778, [0.836, 3, 0.716, 0.070]),
        (0.75, 8, 5.74959, 2.68485, [0.677, 3, 0.683, 0.073]),
        (0.75, 12, 8.81154, 4.08611, [0.613, 3, 0.664, 0.073]),
        (0.25, 8, 3.95360, 2.90921, [0.694, 3, 0.897, 0.081]),
    ],
)
def test_losses_and_rules_match_the_reference(czech, peg, tau, date, estimated, best, rule):
    switch = analysis.announced_switch(czech.solve(), {date: peg})
    weights = {"pi": tau, "y": 1 - tau, "i - i(-1)": tau / 4}
    found = analysis.optimal_rule(switch, weights, BOUNDS, discount=0.99)
    assert (round(found.initial_loss, 5), round(found.loss, 5)) == (estimated, best)
    # One unit of the last digit: the fourth rho_y is 0.89751, which the reference gives as 0.897.
    assert found.coefficients.tolist() == pytest.approx(rule, abs=1e-3)
    assert found.loss < analysis.loss(
        switch, weights, rule=dict(zip(BOUNDS, rule, strict=True)), discount=0.99
    )
    assert found.at_bounds == {"rho_pi": "upper"}
    assert "rho_pi = 3 (at its upper bound)" in str(found)
    assert analysis.loss(switch, weights, rule=found.coefficients, discount=0.99) == pytest.approx(
        found.loss
    )


def test_a_switch_between_identical_models_changes_nothing(czech_fit):
    draws = analysis.solve_draws(czech_fit, 10)
    switch = analysis.announced_switch(draws, {3: est.read_model(ROOT / "models/czech.mod"), 6: {}})
    xr.testing.assert_allclose(analysis.irf(switch), analysis.irf(draws), atol=1e-10)
    through_time, fixed = analysis.moments_through_time(switch, 9), analysis.moments(draws)
    for name in ("mean", "sd", "correlation"):
        assert abs(through_time[name] - fixed[name]).max() < 1e-9


def test_a_distant_switch_is_the_float_and_a_past_one_is_the_peg(czech, peg):
    solution = czech.solve({"h": 0.5})
    distant = analysis.announced_switch(solution, {200: peg})
    xr.testing.assert_allclose(analysis.irf(distant), analysis.irf(solution), atol=1e-10)
    late = analysis.moments_through_time(analysis.announced_switch(solution, {4: peg}), 500)
    assert (
        abs(late["sd"].sel(period=500) - analysis.moments(peg.solve({"h": 0.5}))["sd"]).max() < 1e-8
    )


def test_an_announced_change_of_the_steady_state_is_anticipated(model_of):
    before, after = model_of(SMALL_MODEL), model_of(SMALL_MODEL.replace("mu = 1;", "mu = 3;"))
    switch = analysis.announced_switch(before.solve({"mu": 1, "rho": 0.2}), {4: after})
    mean = analysis.moments_through_time(switch, 5)["mean"].sel(variable="y")
    np.testing.assert_allclose(mean, [1.25, 1.5, 2, 3, 3])


def test_only_the_last_regime_needs_to_be_determinate(model_of):
    solution = model_of(NEW_KEYNESIAN).solve()
    passive = analysis.announced_switch(solution, {1: {"phi": 0.0}, 5: {}})
    np.testing.assert_allclose(analysis.irf(passive, 1)[0, 0], [0, 1, 0], atol=1e-14)
    with pytest.raises(est.EstimationError, match="indeterminate"):
        analysis.irf(analysis.announced_switch(solution, {5: {"phi": 0.0}}))


def test_a_regime_may_have_longer_lags_than_the_one_before(model_of):
    text = "var x; varexo e; model; x = {}; end; shocks; var e = 1; end;"
    before, after = (
        model_of(text.format("0.5*x(-1) + e")),
        model_of(text.format("0.8*x(-3) + e + e(-2)")),
    )
    switch = analysis.announced_switch(before.solve(), {3: after})
    np.testing.assert_allclose(analysis.irf(switch, 6).values.ravel(), [1, 0.5, 1, 0.8, 0.4, 0.8])
    # At once: x_1 = 0.8 x_{-2} + e_1 + e_{-1}, where x_{-2} has the earlier variance of 4/3.
    at_once = analysis.moments_through_time(
        analysis.announced_switch(before.solve(), {1: after}), 1
    )
    assert at_once["covariance"].item() == pytest.approx(0.64 * 4 / 3 + 2)


def test_regimes_must_share_their_variables(czech, peg, model_of):
    with pytest.raises(est.EstimationError, match="differ on z"):
        analysis.announced_switch(peg.solve(), {4: czech})
    with pytest.raises(est.EstimationError, match="'z' is needed across the switch"):
        analysis.announced_switch(czech.solve(), {4: peg, 8: czech})
    with pytest.raises(est.EstimationError, match="from 1 to"):
        analysis.announced_switch(czech.solve(), {0: peg})


@pytest.mark.parametrize(("weight", "phi"), [(0.2, 2.5), (2.0, 1.0)])
def test_the_best_fixed_rule_matches_the_closed_form(model_of, weight, phi):
    # p = u / (1 + phi/2) and y = -phi p, so the best phi is 0.5 / weight, but at least one.
    solution = model_of(NEW_KEYNESIAN).solve()
    found = analysis.optimal_rule(solution, {"p": 1, "y": weight}, {"phi": (0, 5)})
    assert found.coefficients["phi"] == pytest.approx(phi, abs=1e-3)
    assert found.loss == pytest.approx((1 + weight * phi**2) / (1 + phi / 2) ** 2, rel=1e-3)
    assert found.at_bounds == {}


def test_a_rule_for_a_posterior_minimises_the_mean_loss(small_fit):
    draws = analysis.solve_draws(small_fit, 40)
    found = analysis.optimal_rule(draws, {"y - 3*x": 1}, {"rho": (-0.9, 0.9)})
    variance = np.mean(draws.solved.draws[:, 2] ** 2)
    exact = optimize.minimize_scalar(
        lambda rho: variance * (1 / (1 - rho / 2) - 3) ** 2 / (1 - rho**2), bounds=(-0.9, 0.9)
    )
    assert (found.coefficients["rho"], found.loss) == pytest.approx((exact.x, exact.fun), rel=1e-4)


@pytest.mark.parametrize(
    ("weights", "bounds", "words"),
    [
        ({"p*y": 1}, {"phi": (1, 2)}, "not linear"),
        ({"p(+1)": 1}, {"phi": (1, 2)}, "not linear"),
        ({"pi": 1}, {"phi": (1, 2)}, "'pi' is not declared"),
        ({"p": -1}, {"phi": (1, 2)}, "negative"),
        ({"p": 1}, {"phi": (2, 1)}, "the bounds are"),
        ({"p": 1}, {"phi": (0, 0.5)}, "no rule"),
    ],
)
def test_bad_losses_and_bounds(model_of, weights, bounds, words):
    with pytest.raises(est.EstimationError, match=words):
        analysis.optimal_rule(model_of(NEW_KEYNESIAN).solve(), weights, bounds)
