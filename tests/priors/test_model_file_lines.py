import math

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import estimation as est
from tests.support import CASES, SMALL_MODEL

DATA = pd.DataFrame({"y": [1.0, 2.0]})


def with_prior_of_mu(prior):
    return SMALL_MODEL.replace("normal_pdf, 1, 0.5", prior)


@pytest.mark.parametrize("family", ["gamma", "inv_gamma", "inv_gamma1", "inv_gamma2", "weibull"])
def test_a_fourth_parameter_that_dynare_ignores_is_no_bound(model_of, family):
    with pytest.warns(est.EstimationWarning, match="line 13: the fourth parameter .* is ignored"):
        given = est.Posterior(model_of(with_prior_of_mu(f"{family}_pdf, 1, 0.5, 0.1, 0.8")), DATA)
    for fourth in "", "inf":
        model = model_of(with_prior_of_mu(f"{family}_pdf, 1, 0.5, 0.1, {fourth}, 0.3"))
        assert not model.findings
        assert given.log_prior({"mu": 2}) == est.Posterior(model, DATA).log_prior({"mu": 2})
    assert given.log_prior({"mu": 2}) > -np.inf


def test_in_a_table_and_for_a_normal_prior_it_is_a_bound(model_of, write):
    table = write("p.csv", "name,distribution,mean,sd,support_upper\nmu,gamma,1,0.5,1.5\n")
    assert est.read_priors(table).upper == 1.5
    posterior = est.Posterior(model_of(with_prior_of_mu("normal_pdf, 1, 0.5, 0, 1.5")), DATA)
    assert (posterior.priors.lower[1], posterior.priors.upper[1]) == (0, 1.5)


def test_a_shifted_inverse_gamma_has_the_mean_and_sd_that_were_written():
    posterior = est.read_posterior(CASES / "inv_gamma_shift/m.mod")
    assert posterior.log_likelihood() == pytest.approx(-13.121393721, abs=1e-9)
    assert posterior.log_prior() == pytest.approx(2.081108839, abs=1e-9)  # Dynare 5.3: 2.307557509
    of_keep = stats.beta.logpdf(0.6, 13.8, 9.2)

    def moment(power):
        def integrand(x):
            return x**power * math.exp(posterior.log_prior({"SE_storm": x}) - of_keep)

        return integrate.quad(integrand, 0.2, np.inf)[0]

    assert [moment(power) for power in range(3)] == pytest.approx([1, 0.5, 0.5**2 + 0.3**2])


def test_removed_names_are_estimated_no_longer(model_of):
    def removing(lines):
        return list(
            model_of(f"{SMALL_MODEL}estimated_params_remove; {lines} end;").definition.estimated
        )

    assert removing("rho; stderr e;") == ["mu"]
    with pytest.raises(est.EstimationError, match="line 16: 'rho' is not in estimated_params"):
        removing("rho; rho;")
    with pytest.raises(est.EstimationError, match="more than its name"):
        removing("rho, 0.5;")
