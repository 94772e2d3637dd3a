import numpy as np
import pytest

from estimation.posterior import information


@pytest.mark.parametrize("numbers", [10**6, 50])
def test_the_information_of_an_autoregression(small_posterior, monkeypatch, numbers):
    """However many frequencies go at a time. y is an AR(1) with the shock e / (1 - rho/2)."""
    monkeypatch.setattr(information, "_MOST_NUMBERS", numbers)
    rho, sd = 0.6, 0.5
    J = information.scores(small_posterior, np.array([rho, 1.0, sd]), ["y"])
    J = J / information.prior_spread(small_posterior)[:, None]
    of_log_sd = np.array([1 / (2 - rho), 0, 1 / sd])
    of_mean = (abs(1 - rho * np.exp(1j * information._FREQUENCIES[0])) * (1 - rho / 2) / sd) ** 2
    exact = 2 * np.outer(of_log_sd, of_log_sd) + np.diag([1 / (1 - rho**2), of_mean, 0])
    np.testing.assert_allclose(J @ J.T, exact, rtol=1e-6, atol=1e-8)
