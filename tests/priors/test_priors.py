from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, stats

import estimation as est
from estimation.priors.coordinates import Coordinates
from tests.support import ROOT, SMALL_MODEL

HEADER = "name,distribution,mean,sd,lower,upper,support_lower,support_upper\n"


@pytest.fixture
def prior_of(write):
    return lambda row: est.read_priors(write("priors.csv", f"{HEADER}{row}\n"))


def density(priors):
    return lambda x: float(np.exp(priors.log_density(np.array([[x]])))[0])


@pytest.mark.parametrize(
    ("row", "mean", "sd"),
    [
        ("p,beta,0.7,0.1", 0.7, 0.1),
        ("p,BETA_PDF,0.5,0.4,,,-1,2", 0.5, 0.4),
        ("p,Gamma,1.5,0.5", 1.5, 0.5),
        ("p,gamma,1.5,0.2,,,1", 1.5, 0.2),
        ("p,normal,-0.1,0.2", -0.1, 0.2),
        ("p,uniform,1,0.5", 1, 0.5),
        ("p,uniform,,,2,5", 3.5, 3 / 12**0.5),
        ("p,inv_gamma,0.8,0.3", 0.8, 0.3),
        ("p,inv_gamma1_pdf,1,0.01", 1, 0.01),
        ("p,inv_gamma2,0.8,0.3", 0.8, 0.3),
        ("p,weibull,2,0.7", 2, 0.7),
    ],
)
def test_each_density_has_the_mean_and_sd_asked_for_and_is_what_is_sampled(prior_of, row, mean, sd):
    priors = prior_of(row)
    edges = priors.marginals[0].quantile(np.array([0, 1e-9, 0.01, 0.5, 0.99, 1 - 1e-9, 1 - 1e-15]))
    edges = edges[np.isfinite(edges)]

    def moment(power):
        pieces = pairwise(edges)
        return sum(integrate.quad(lambda x: x**power * density(priors)(x), *p)[0] for p in pieces)

    assert [moment(0), moment(1), moment(2)] == pytest.approx([1, mean, mean**2 + sd**2], rel=1e-6)
    draws = priors.sample(20_000, np.random.default_rng(0))
    assert draws.mean() == pytest.approx(mean, abs=4 * sd / 20_000**0.5)


def test_the_two_inverse_gammas_with_infinite_variance(prior_of):
    on_variance = stats.invgamma(1, scale=0.1**2 / np.pi)
    assert density(prior_of("p,inv_gamma,0.1,inf"))(0.3) == pytest.approx(
        0.6 * on_variance.pdf(0.09)
    )
    expected = stats.invgamma(2, scale=0.1).pdf(0.3)
    assert density(prior_of("p,inv_gamma2,0.1,Inf"))(0.3) == pytest.approx(expected)


def test_bounds_cut_the_density_without_rescaling_it(prior_of):
    priors = prior_of("p,normal,0,1,-0.5,2")
    assert [density(priors)(x) for x in (-0.6, 1, 2.1)] == pytest.approx([0, stats.norm.pdf(1), 0])
    draws = priors.sample(5000, np.random.default_rng(0))[:, 0]
    assert stats.kstest(draws, stats.truncnorm(-0.5, 2).cdf).pvalue > 0.01


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("p,beta,0.5,0.6", "s.d. must be below 0.5"),
        ("p,beta,1.2,0.1", "must lie between 0 and 1"),
        ("p,gamma,-1,0.1", "must lie between 0 and inf"),
        ("p,normal,0,0", "s.d. must be a positive number"),
        ("p,normal,0,inf", "s.d. must be a positive number"),
        ("p,normal,,1", "needs a mean"),
        ("p,normal,0,1,2,1", "no probability"),
        ("p,gamma,1e300,1e-300", "too large or small"),
        ("p,uniform,,,0,", "lower end below an upper"),
        ("p,uniform,1,1,,,0,2", "not both"),
        ("p,cauchy,0,1", "'cauchy' is not a known distribution"),
        ("p,,0,1", "has no distribution"),
        ("p,normal,zero,1", "not a number"),
        (",normal,0,1", "no name"),
    ],
)
def test_an_impossible_prior_is_an_error_on_its_line(prior_of, row, words):
    with pytest.raises(est.EstimationError, match=f"line 2: .*{words}"):
        prior_of(row)


def test_names_and_columns_are_checked(write, prior_of, model_of, small_posterior):
    model, data = model_of(SMALL_MODEL), small_posterior.data
    assert est.Posterior(model, data, prior_of("stderr e,normal,1,1")).names == ["SE_e"]
    with pytest.raises(est.EstimationError, match=r"priors\.csv, line 2: 'rh' .* mean 'rho'"):
        est.Posterior(model, data, prior_of("rh,beta,0.5,0.1"))
    with pytest.raises(est.EstimationError, match="line 3: 'p' has two priors"):
        prior_of("p,normal,0,1\np,normal,0,2")
    with pytest.raises(est.EstimationError, match="Did you mean 'lower'"):
        est.read_priors(write("p.csv", "name,distribution,mean,sd,lowr\np,normal,0,1,0\n"))


def test_a_table_saved_by_a_czech_spreadsheet(write):
    text = "Name;Distribution;Mean;S.d.;Description\r\nrho;Beta;0,7;0,1;Setrvačnost\r\n"
    row = est.read_priors(write("p.csv", text, "utf-8-sig")).table().loc["rho"]
    assert row[["mean", "sd", "description"]].tolist() == [0.7, 0.1, "Setrvačnost"]


def test_coordinates_invert_and_have_the_stated_jacobian():
    coordinates = Coordinates(np.array([-1, 2, -np.inf, -np.inf]), np.array([3, np.inf, 1, np.inf]))
    points = 2 * np.random.default_rng(0).normal(size=(50, 4))
    draws, log_jacobian = coordinates.to_natural(points)
    np.testing.assert_allclose(coordinates.to_unbounded(draws), points, atol=1e-10)
    above, below = (coordinates.to_natural(points + step)[0] for step in (1e-5, -1e-5))
    np.testing.assert_allclose(
        np.log(np.abs(above - below) / 2e-5).sum(axis=1), log_jacobian, atol=1e-7
    )


def test_leaving_out_a_misspelt_name_is_not_silent():
    priors = est.read_priors(ROOT / "examples/project/priors/priors.csv")
    with pytest.warns(est.EstimationWarning, match="'sigmaa' has no prior.*Did you mean 'sigma'"):
        assert priors.without(["sigmaa"]).names == priors.names
