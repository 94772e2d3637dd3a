import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import estimation as est
from estimation import nonlinear
from tests.support import ROOT, SMALL_MODEL

GROWTH = Path(__file__).with_name("growth.mod")
BROCK_MIRMAN = """var c k; varexo e; parameters alpha beta; alpha = 0.3; beta = 0.95;
model; 1/c = beta*alpha*exp(e(+1))*k^(alpha - 1)/c(+1); c + k = exp(e)*k(-1)^alpha; end;
steady_state_model; k = (alpha*beta)^(1/(1 - alpha)); c = k^alpha - k; end;
shocks; var e; stderr 0.2; end;
"""


def test_the_path_matches_dynares_with_a_binding_floor():
    path = nonlinear.perfect_foresight(est.read_model(GROWTH))
    np.testing.assert_allclose(
        path.iloc[:, :4], json.loads(GROWTH.with_suffix(".json").read_text()), atol=1e-6, rtol=0
    )
    assert (path["mu"] > 0.01).sum() >= 2


def test_a_far_start_and_random_surprises_follow_the_closed_form(model_of):
    path = nonlinear.perfect_foresight(model_of(BROCK_MIRMAN + "histval; k(0) = 1e-5; end;"), 40)
    np.testing.assert_allclose(path["k"][1:], 0.285 * path["k"][:-1] ** 0.3, rtol=1e-8)
    path = nonlinear.extended_path(model_of(BROCK_MIRMAN), 300, horizon=30, seed=1)
    np.testing.assert_allclose(
        path["k"][1:], (0.285 * np.exp(path["e"]) * path["k"].shift() ** 0.3)[1:], rtol=1e-8
    )
    assert path["e"].std() == pytest.approx(0.2, rel=0.15)


@pytest.mark.parametrize("shock", ["e", "u", "v"])
def test_a_linear_model_with_long_leads_and_lags_gives_its_responses(shock):
    model = est.read_model(ROOT / "tests/dynare/long_leads_and_lags.mod")
    path = nonlinear.perfect_foresight(model, 300, shocks={shock: [1.0]})
    uncorrelated = model.solve({"CC_e_u": 0, "CC_e_v": 0}).irf(shock, 20, size=1)
    np.testing.assert_allclose(path.loc[1:20, model.variables], uncorrelated, atol=1e-9)


def test_an_upper_bound(model_of):
    model = model_of("var x; varexo e; model; [mcp='x < 1'] x = 0.5*x(-1) + e; end;")
    assert nonlinear.perfect_foresight(model, 3, shocks={"e": [3]})["x"].tolist() == pytest.approx(
        [0, 1, 0.5, 0.25]
    )
    with pytest.warns(est.EstimationWarning, match="ignores the mcp bound"):
        model.solve()


def test_failure_names_the_equation(model_of):
    model = model_of("var x; varexo e;\nmodel; x^2 = 1 + e; end; initval; x = 1; end;")
    with pytest.raises(est.EstimationError, match=r"line 2: no path was found past .* in period 2"):
        nonlinear.perfect_foresight(model, 5, shocks={"e": [0, -3]})
    with pytest.raises(est.EstimationError, match="no plan was found in period 2"):
        nonlinear.extended_path(model, 5, shocks={"e": [0, -3]})
    with pytest.raises(est.EstimationError, match="Give periods"):
        nonlinear.perfect_foresight(model)


def test_the_command(run, write, tmp_path):
    assert run("simulate", GROWTH, "--out", tmp_path / "a")[0] == 0
    assert len(pd.read_csv(tmp_path / "a/path.csv")) == 61
    model = write("small.mod", SMALL_MODEL + "extended_path(periods=30, solver_periods=80);")
    assert run("simulate", model, "--set", "rho=0.2", "--seed", 2)[0] == 0
    path = pd.read_csv(tmp_path / "small_simulation/path.csv")
    np.testing.assert_allclose(path["y"], 1 + path["x"] / 0.9)
    assert (
        run("simulate", GROWTH, "--seed", 1)[0]
        == run("simulate", GROWTH, "--set", "alpha=x")[0]
        == 2
    )


def test_a_horizon_that_is_too_short_is_reported():
    model = est.read_model(ROOT / "models/consumer.mod")
    with pytest.warns(est.EstimationWarning, match="plans of 4 periods end up to"):
        nonlinear.extended_path(model, 2, horizon=4, shocks={"e": [0.1]})
