import json
import shutil

import numpy as np
import pandas as pd
import pytest
import scipy.io
import statsmodels.api as sm
from statsmodels.tsa.statespace.structural import UnobservedComponents

import estimation as est
from estimation import analysis
from tests.support import LOCAL_TREND, REFERENCE, ROOT, SMALL_MODEL

MODELS = ROOT / "tests/dynare"


@pytest.fixture
def copied(tmp_path):
    return shutil.copytree(MODELS, tmp_path / "models")


def test_the_diffuse_likelihood_matches_statsmodels_and_is_chosen_by_itself(model_of):
    y = 100 + np.random.default_rng(0).normal(size=30).cumsum().cumsum()
    y[[0, 2, 9]] = np.nan
    model = model_of(LOCAL_TREND + "estimated_params; stderr e, gamma_pdf, 1, 0.2; end;")
    theirs = UnobservedComponents(y, "lltrend", use_exact_diffuse=True).loglike([0.49, 1, 0.09])
    assert est.Posterior(model, pd.DataFrame({"level": y})).log_likelihood() == pytest.approx(
        theirs, abs=1e-8
    )
    stationary = est.Posterior(model, pd.DataFrame({"level": y}), start="stationary")
    assert stationary.log_likelihood() == -np.inf
    assert stationary.rejections == {"unit root": 1}


def test_a_unit_root_that_no_series_sees_changes_nothing(model_of, small_posterior):
    text = SMALL_MODEL.replace("var y x;", "var y x p;").replace("end;", "p = p(-1) + x; end;", 1)
    ours = est.Posterior(model_of(text), small_posterior.data).log_likelihood()
    assert ours == pytest.approx(small_posterior.log_likelihood(), abs=1e-9)


def test_a_file_alone_is_fitted_as_its_command_says(run, copied):
    code, _, log = run("fit", copied / "unit_root_and_trend.mod", "--min-ess", 300, "--no-report")
    assert code == 0
    assert (
        "Followed from the file's estimation command: datafile=simulated, "
        "diffuse_filter, first_obs=5" in log
    )
    fit = est.load_fit(copied / "unit_root_and_trend_results")
    assert len(fit.posterior.data) == 36
    assert fit.posterior.log_density(fit.mode.to_numpy()[None]) == pytest.approx(
        fit.record.peaks[0]
    )
    smoothed = analysis.smooth(fit)["variables"].sel(variable="level")
    np.testing.assert_allclose(smoothed, np.tile(fit.posterior.data["level"], (500, 1)), atol=1e-8)
    ahead = analysis.forecast(fit, periods=40).sel(variable="level").mean("draw").values
    assert (ahead[-1] - ahead[-21]) / 20 == pytest.approx(fit.draws["drift"].mean(), abs=0.02)


def test_without_priors_the_likelihood_is_maximised(run, copied):
    assert run("fit", copied / "likelihood_only.mod")[0] == 0
    out = copied / "likelihood_only_results"
    ours, data = (
        pd.read_csv(out / "summary.csv", index_col=0),
        pd.read_csv(copied / "simulated.csv"),
    )
    fits = [
        sm.tsa.SARIMAX(x - x.mean(), order=(1, 0, 0)).fit(
            disp=0, cov_type="approx", pgtol=1e-10, factr=1
        )
        for x in (data["y"], data["p"])
    ]
    assert ours.loc[["rho", "theta"], "mode"].tolist() == pytest.approx(
        [f.params.iloc[0] for f in fits], abs=1e-4
    )
    assert ours.loc[["rho", "theta"], "sd"].tolist() == pytest.approx(
        [f.bse.iloc[0] for f in fits], rel=1e-3
    )
    assert json.loads((out / "run.json").read_text())["log_likelihood"] == pytest.approx(
        sum(f.llf for f in fits), abs=1e-6
    )
    assert "Maximum likelihood" in (out / "report.html").read_text(encoding="utf-8")
    assert run("fit", copied / "likelihood_only.mod", "--sampler", "rwmh")[0] == 2


def test_an_estimate_on_its_bound_is_named(copied):
    path = copied / "likelihood_only.mod"
    path.write_text(
        path.read_text().replace("rho = 0.5", "rho = 0").replace("0.5, -0.99, 0.99", "0, -0.9, 0.1")
    )
    found = est.maximum_likelihood(est.read_posterior(path))
    assert found.at_bounds == ["rho"]
    assert found.standard_errors.isna().tolist() == [True, False, False, False]


def test_sampler_options_are_said_to_be_replaced(run):
    code, printed, _ = run("check", MODELS / "every_prior.mod")
    assert code == 0
    assert "Replaced by our own sampler and mode finder: mh_replic=5000, mh_jscale=0.3" in printed


def test_posterior_says_which_options_it_leaves_unapplied():
    model = est.read_model(MODELS / "every_prior.mod")
    with pytest.warns(est.EstimationWarning, match="does not apply presample, lik_init"):
        est.Posterior(model, est.read_series(MODELS / "simulated.csv"))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("datafile=nowhere", "nowhere' is not there"),
        ("datafile=simulated, order=2", "higher order"),
        ("datafile=simulated, dsge_var=0.8", "DSGE-VAR"),
        ("datafile=simulated, lik_init=4", "lik_init=4"),
        ("datafile=simulated, nobs=2.5", "not a whole number"),
        ("datafile=simulated, conditional_likelihood", "conditional_likelihood asks for"),
        ("datafile=simulated, qz_criterium=1.1", "another limit for stable roots"),
        ("datafile=simulated, first_obs=30, nobs=20", "40 rows"),
        ("datafile=simulated, prefilter=1", "gives the series a mean"),
    ],
)
def test_options_that_cannot_be_followed(copied, options, words):
    (copied / "small.mod").write_text(f"{SMALL_MODEL}estimation({options});")
    with pytest.raises(est.EstimationError, match=f"line 16: .*{words}"):
        est.read_posterior(copied / "small.mod")


def test_dynares_data_formats_give_the_same_table(tmp_path):
    clean = pd.DataFrame({"y": [1.5, np.nan, -2e-3], "p": [1.0, 2, 3]})
    scipy.io.savemat(
        tmp_path / "x.mat",
        {"y": clean["y"].to_numpy()[:, None], "p": clean["p"].to_numpy(), "n": 3.0},
    )
    (tmp_path / "x.m").write_text("% data\ny = [\n1.5\nNaN\n-2e-3\n];\np = [1, 2 3]';\n")
    for name in ("x.mat", "x.m"):
        pd.testing.assert_frame_equal(est.read_series(tmp_path / name), clean)
    (tmp_path / "x.m").write_text("y = [1 2 3];\ny = hpfilter(y);\n")
    with pytest.raises(est.EstimationError, match=r"line 2: 'y' is set by MATLAB code.*'hpfilter'"):
        est.read_series(tmp_path / "x.m")


def test_a_fit_with_a_python_steady_state_opens_without_it(model_of, small_posterior, tmp_path):
    def steady_state(values):
        return {"y": values["mu"]}

    model = model_of(SMALL_MODEL, steady_state=steady_state)
    fit = est.fit(est.Posterior(model, small_posterior.data), max_draws=5000)
    est.save_fit(fit, tmp_path)
    pd.testing.assert_frame_equal(est.load_fit(tmp_path).summary(), fit.summary())
    with pytest.raises(est.EstimationError, match="Pass it to load_fit"):
        est.load_fit(tmp_path).posterior.log_likelihood()
    again = est.load_fit(tmp_path, steady_state=steady_state).posterior
    assert again.log_likelihood() == pytest.approx(small_posterior.log_likelihood())


def test_the_nonlinear_example_is_estimated_end_to_end(run, tmp_path):
    data = REFERENCE / "czech_observables.csv"
    assert (
        run("fit", ROOT / "models/open_rbc.mod", "--data", data, "--out", tmp_path, "--no-report")[
            0
        ]
        == 0
    )
    # The world rate is an observed AR(1), so least squares is a guide to its shock.
    rate = est.read_series(data)["foreign_interest_rate"].to_numpy() / 4
    shock = sm.OLS(rate[1:], rate[:-1]).fit().scale ** 0.5
    assert est.load_fit(tmp_path).mode["SE_e_w"] == pytest.approx(shock, rel=0.1)


def test_maximum_likelihood_agrees_with_itself_at_the_edge_of_determinacy(model_of):
    # The likelihood rises towards a + b = 2.4 and a = b, and the edge is at a b = 1.
    text = """var y z x; varexo e v u; parameters a b; a = 0.5; b = 0.2;
        model; y = a + b + e; z = a - b + v; x = a*b*x(+1) + u; end;
        shocks; var e = 0.01; var v = 0.01; var u = 1; end; varobs y z;
        estimated_params; a, 0.5, 0, 3; b, 0.2, 0, 3; end;"""
    posterior = est.Posterior(model_of(text), pd.DataFrame({"y": [2.4], "z": [0.0]}))
    found = est.maximum_likelihood(posterior)
    assert found.converged
    assert found.log_likelihood == pytest.approx(-8 - np.log(0.02 * np.pi), abs=1e-3)


def test_options_that_the_caller_overrides_are_not_said_to_be_followed(copied):
    posterior = est.read_posterior(copied / "unit_root_and_trend.mod", copied / "simulated.csv")
    notes = [finding.cause for finding in posterior.findings]
    assert "Replaced by what you gave: datafile=simulated" in notes
    assert "Followed from the file's estimation command: diffuse_filter, first_obs=5" in notes


def test_the_advice_on_a_value_from_a_driver_script_works(model_of, write):
    text = "var y; varexo e; parameters rho; rho = found(2); model; y = rho*y(-1) + e; end;"
    with pytest.raises(est.EstimationError, match=r"'found' is not declared.*put 'setup;' at"):
        model_of(text)
    write("setup.m", "rho = 0.1;\nfound = [rho, 7*rho];")
    assert model_of(f"setup;\n{text}").parameters["rho"] == pytest.approx(0.7)
