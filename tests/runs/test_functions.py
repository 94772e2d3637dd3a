"""A steady-state function is known by what it returns, since closures share their source."""

import shutil
from functools import partial

import pytest

import estimation as est
from tests.support import ROOT

# The steady state sets the mean that the data are compared with.
MODEL = """var y; varexo e; parameters rho mu; rho = 0.7; mu = 1;
model(linear); y - mu = rho*(y(-1) - mu) + e; end; shocks; var e; stderr 0.8; end; varobs y;
estimated_params; rho, beta_pdf, 0.6, 0.15; end;"""


def closure(mean, above=0.0, below=1.0):
    def steady_state(values):
        level = mean if above <= values["rho"] <= below else 1.0
        return {"y": level, "mu": level}

    return steady_state


@pytest.fixture
def fit_with(model_of, small_posterior):
    def fit_with(function, **options):
        posterior = est.Posterior(model_of(MODEL, steady_state=function), small_posterior.data)
        return est.fit(posterior, min_ess=100, max_r_hat=1.1, **options)

    return fit_with


# Everywhere; only where the posterior never goes; only between the points of the prior.
@pytest.mark.parametrize("other", [(2.0,), (2.0, 0.0, 0.3), (2.0, 0.75, 0.755)])
def test_another_closure_is_another_run(fit_with, tmp_path, other):
    run = tmp_path / "run"
    est.save_fit(fit_with(closure(1.0)), run)
    est.save_fit(fit_with(closure(1.0)), run)
    est.save_fit(est.load_fit(run), run)  # without its function, it is still the same run
    est.load_fit(run, steady_state=lambda values: {"y": 1.0, "mu": 1.0})
    with pytest.raises(est.EstimationError, match="gives other values"):
        est.load_fit(run, steady_state=closure(*other))
    with pytest.raises(est.EstimationError, match="differs in its model"):
        est.save_fit(fit_with(closure(*other)), run)


def test_a_function_without_source_is_known_again(fit_with, tmp_path):
    for _ in range(2):
        est.save_fit(fit_with(partial(closure(1.0))), tmp_path / "run")
    with pytest.raises(est.EstimationError, match="gives other values"):
        est.load_fit(tmp_path / "run", steady_state=lambda values: {"y": 1.0})


def test_a_run_of_format_1_knows_its_function_by_its_draws(tmp_path):
    run = shutil.copytree(ROOT / "tests/formats/run_v1_function", tmp_path / "run")
    est.save_fit(est.load_fit(run, steady_state=closure(1.0)), run)
    with pytest.raises(est.EstimationError, match="gives other values"):
        est.load_fit(run, steady_state=closure(1.1))


def test_a_function_that_the_run_never_had_is_not_ignored_in_silence():
    with pytest.warns(est.EstimationWarning, match="this one is not used"):
        est.load_fit(ROOT / "tests/formats/run_v1", steady_state=closure(1.0))


def test_maximum_likelihood_with_another_closure_is_another_run(
    model_of, small_posterior, tmp_path
):
    def save(mean):
        model = model_of(
            MODEL.replace("beta_pdf, 0.6, 0.15", "0.6, 0, 1"), steady_state=closure(mean)
        )
        est.save_fit(est.maximum_likelihood(est.Posterior(model, small_posterior.data)), tmp_path)

    save(1.0)
    save(1.0)
    with pytest.raises(est.EstimationError, match="differs in its model"):
        save(2.0)
