import re

import numpy as np
import pandas as pd
import pytest
import yaml

import estimation as est
from estimation import analysis
from estimation.posterior.outliers import ForecastErrors
from estimation.statespace.observations import Observations
from estimation.statespace.system import System
from tests.oracles import statsmodels_filter
from tests.support import CASES, LOCAL_TREND, example_posterior

FILES = CASES / "outlier/m.mod", CASES / "outlier/d.csv"


def errors_at_file_values(posterior):
    return ForecastErrors(posterior, np.array([list(posterior.point(None).values())]))


def test_a_fit_names_the_period_and_its_entry_absorbs_it(run, tmp_path):
    command = (
        "fit",
        FILES[0],
        "--data",
        FILES[1],
        "--out",
        tmp_path,
        "--min-ess",
        400,
        "--no-report",
    )
    for _ in range(2):  # the second time, the stored run is opened
        code, _, log = run(*command)
        assert code == 0 and "cannot explain the data of 2020Q2 (y " in log and "blank it" in log
    calendar = yaml.safe_load(re.search(r"volatility: .*", log)[0])
    fit = est.fit(est.read_posterior(*FILES, calendar=calendar), min_ess=400)
    assert not [finding for finding in fit.findings if finding.level == "warning"]
    assert fit.draws.mean().to_dict() == pytest.approx({"rho": 0.7, "SE_e": 1.0}, abs=0.07)


def test_the_errors_are_those_of_statsmodels():
    plain = example_posterior()
    data = plain.data.mask(np.random.default_rng(0).random(plain.data.shape) < 0.1)
    matrices = System.of(plain.model.solve().solved, list(data)).matrices
    theirs = statsmodels_filter(*(each[0] for each in matrices), data.to_numpy()).filter()
    sds = np.sqrt(theirs.forecasts_error_cov.diagonal())
    ours = errors_at_file_values(est.Posterior(plain.model, data, plain.priors)).standardised
    np.testing.assert_allclose(ours, theirs.forecasts_error.T / sds, atol=1e-8)


def test_it_seldom_speaks_on_data_from_the_model():
    calendar = {"volatility": {"first": "2008Q4", "last": "2009Q1", "scale": 9, "decay": 0.5}}
    posterior = example_posterior(calendar)
    source, alarms = analysis.solve_at(posterior), 0
    for seed in range(150):
        data = analysis.simulate(source, 48, seed).to_pandas()[list(posterior.data)]
        posterior.observations = Observations(data.set_axis(posterior.data.index[:48]))
        alarms += bool(errors_at_file_values(posterior).outliers)
    assert alarms < 150 / 20


def test_the_periods_that_pin_down_unit_roots_are_no_outliers(model_of):
    model = model_of(LOCAL_TREND + "estimated_params; stderr e, gamma_pdf, 1, 0.5; end;")
    level = 1000 + 50.0 * np.arange(30)
    assert not errors_at_file_values(est.Posterior(model, pd.DataFrame({"level": level}))).outliers
    level[20] += 30
    found = errors_at_file_values(est.Posterior(model, pd.DataFrame({"level": level})))
    assert found.outliers[0].period == "21"


def test_series_that_part_against_the_model_are_both_named(model_of):
    model = model_of(
        "var x y; varexo e u; model(linear); x = e; y = e + u; end; varobs x y;"
        "shocks; var e; stderr 1; var u; stderr 0.1; end;"
        "estimated_params; stderr e, gamma_pdf, 1, 0.5; end;"
    )
    e, u = np.random.default_rng(0).normal(size=(2, 50))
    data = pd.DataFrame({"x": e, "y": e + 0.1 * u})
    data.loc[9] = 2.3, -2.2
    (outlier,) = errors_at_file_values(est.Posterior(model, data)).outliers
    assert (outlier.period, set(outlier.errors)) == ("10", {"x", "y"})
    assert outlier.errors["y"] == pytest.approx(-45) and "given the other series" in str(outlier)


def test_a_scale_that_is_too_small_is_not_given_a_second_entry():
    calendar = {"volatility": {"first": "2020Q2", "last": "2020Q3", "scale": 1.1}}
    (finding,) = errors_at_file_values(est.read_posterior(*FILES, calendar=calendar)).findings()
    assert "too small for 2020Q2, 2020Q3" in finding.remedy and "volatility" not in finding.remedy
