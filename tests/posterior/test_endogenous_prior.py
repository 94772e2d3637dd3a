import json
import shutil

import numpy as np
import pandas as pd
import pytest

import estimation as est
from tests.support import CASES, LOCAL_TREND, SMALL_MODEL

FOLDER = CASES / "prior_terms"
DYNARE = json.loads((FOLDER / "dynare.json").read_text())
COMMAND = "estimation(endogenous_prior);"


def test_the_term_is_reported_with_the_likelihood_as_in_dynare():
    posterior = est.read_posterior(CASES / "endogenous_prior/m.mod")
    assert posterior.log_likelihood() == pytest.approx(-9.008708368, abs=1e-9)
    assert posterior.log_prior() == pytest.approx(1.350897705, abs=1e-9)
    assert any("cannot be compared" in finding.cause for finding in posterior.findings)


@pytest.mark.parametrize("ending", DYNARE["endogenous_prior"])
def test_dynare_agrees_with_holes_errors_trends_and_prefilter(tmp_path, ending):
    file = shutil.copytree(FOLDER, tmp_path / "case") / "m.mod"
    file.write_text(file.read_text() + ending)
    posterior, expected = est.read_posterior(file), DYNARE["endogenous_prior"][ending]
    draws = np.array(DYNARE["draws"][: len(expected)])
    np.testing.assert_allclose(posterior.log_density(draws), expected, rtol=1e-10)
    parts = posterior.log_prior(draws) + posterior.log_likelihood(draws)
    np.testing.assert_allclose(parts, expected, rtol=1e-10)


def test_rejected_draws_keep_their_causes(model_of, small_posterior):
    posterior = est.Posterior(model_of(SMALL_MODEL + COMMAND), small_posterior.data)
    draws = np.array([[1.5, 1, 0.5], [0.7, 1, 0.5], [1, 1, 0.5]])
    assert np.isfinite(posterior.log_likelihood(draws)).tolist() == [False, True, False]
    assert posterior.log_density(draws[:1]) == -np.inf
    assert posterior.rejections == {"explosive": 1, "unit root": 1, "outside the prior": 1}


def test_data_that_cannot_give_the_term_are_refused(model_of, small_posterior):
    model, data = model_of(SMALL_MODEL + COMMAND), small_posterior.data.copy()
    data.iloc[-13] = np.nan
    est.Posterior(model, data)
    data.iloc[-12] = np.nan
    with pytest.raises(est.EstimationError, match=r"line 16: .* they end with 11"):
        est.Posterior(model, data)
    with pytest.raises(est.EstimationError, match="any series that is constant"):
        est.Posterior(model, pd.DataFrame({"y": np.ones(20)}))


def test_a_unit_root_is_refused(model_of):
    model = model_of(LOCAL_TREND + "estimated_params; stderr e, gamma_pdf, 1, 0.2; end;" + COMMAND)
    with pytest.raises(est.EstimationError, match="stationary start, and this one is diffuse"):
        est.Posterior(model, pd.DataFrame({"level": np.arange(20.0) ** 2}))
