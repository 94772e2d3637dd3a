import numpy as np
import pytest

import estimation as est
from tests.posterior.test_restrictions import DATA, LOADINGS, RARE


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::estimation.EstimationWarning")
def test_a_fit_starts_and_stays_in_a_tiny_part_of_the_prior(model_of):
    posterior = est.Posterior(model_of(LOADINGS + RARE), DATA)
    fit = est.fit(posterior, seed=1, min_ess=400, threads=1)
    a, b = fit.chains.reshape(-1, 2).T
    assert a.min() > 3.5
    assert b.max() < -3
    grid = np.stack(np.meshgrid(np.arange(3.505, 6, 0.01), -np.arange(3.005, 6, 0.01)), -1)
    grid = grid.reshape(-1, 2)
    weights = np.exp(posterior.log_likelihood(grid) - (grid**2).sum(axis=1) / 2)
    assert [a.mean(), b.mean()] == pytest.approx(weights @ grid / weights.sum(), abs=0.03)
