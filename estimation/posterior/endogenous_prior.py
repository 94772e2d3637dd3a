"""Dynare's `endogenous_prior`, after Christiano, Trabandt and Walentin (2011).

The sample variances of the series are taken to be normal around the model's, with a Newey-West
covariance of two lags. Their log density is added to the log likelihood.
"""

import math
from typing import NamedTuple

import numpy as np

from estimation.errors import EstimationError, Place
from estimation.findings import Finding
from estimation.kernels import verdicts
from estimation.statespace.form import StateSpaceForm
from estimation.statespace.observations import Observations
from estimation.statespace.system import Evaluation, System

_LAGS = 2
_FEWEST_PERIODS = 12  # Dynare's
_SINGULAR = 1e-14

NOT_COMPARABLE = Finding(
    "note",
    "endogenous_prior adds the density of the data's variances to the log likelihood. The data "
    "then count twice, so the marginal likelihood cannot be compared with that of a fit without it",
)


class _SampleVariances(NamedTuple):
    """The first axis is the draw, or has length one where all draws share the values."""

    estimates: np.ndarray
    whitening: np.ndarray  # makes their errors standard normal; NaN where nothing can
    log_constant: np.ndarray


class EndogenousPrior:
    """As in Dynare, from the periods after the last missing value, the presample included."""

    def __init__(self, observations: Observations, has_trends: bool, place: Place) -> None:
        if observations.start != "stationary":
            cause = (
                f"endogenous_prior needs a stationary start, and this one is {observations.start}"
            )
            remedy = "Remove the option, or else any unit root, lik_init and diffuse_filter."
            raise EstimationError(cause, remedy, place)
        table = observations.table.to_numpy()
        last_hole = np.flatnonzero(np.isnan(table).any(axis=1)).max(initial=-1)
        self._values = table[last_hole + 1 :]
        if len(self._values) < _FEWEST_PERIODS:
            cause = (
                f"endogenous_prior needs the data to end with {_FEWEST_PERIODS} periods in which "
                f"no value is missing, and they end with {len(self._values)}"
            )
            raise EstimationError(cause, "Remove the option, or end the sample earlier.", place)
        self._observations = observations
        self._shared = None if has_trends else _sample_variances(self._values[None])
        if self._shared and np.isnan(self._shared.log_constant).any():
            cause = "endogenous_prior cannot tell how uncertain the variances of these data are"
            remedy = "Remove the option, or any series that is constant or repeats another."
            raise EstimationError(cause, remedy, place)

    def weighted_log_likelihood(self, form: StateSpaceForm, draws: np.ndarray) -> Evaluation:
        """The log likelihood with the term added, from one solution of the model."""
        system, found = form(draws)
        values = np.full(len(draws), -np.inf)
        solved = found == verdicts.ACCEPTED
        likelihoods, causes = system.log_likelihood(self._observations)
        terms = self._log_density(system)
        undefined = ~np.isfinite(terms)
        values[solved] = np.where(undefined, -np.inf, likelihoods + terms)
        found[solved] = np.where(
            undefined & (causes == verdicts.ACCEPTED), verdicts.SINGULAR, causes
        )
        return Evaluation(values, found)

    def _log_density(self, system: System) -> np.ndarray:
        time = np.arange(len(self._values))[:, None]
        sample = self._shared or _sample_variances(self._values - system.trend[:, None] * time)
        errors = sample.whitening @ (sample.estimates - system.variances())[..., None]
        return np.asarray(sample.log_constant - 0.5 * (errors**2).sum(axis=(1, 2)))


def _sample_variances(values: np.ndarray) -> _SampleVariances:
    """Of `values` (draws, periods, series)."""
    periods, series = values.shape[1:]
    squares = (values - values.mean(axis=1, keepdims=True)) ** 2
    estimates = squares.mean(axis=1)
    # As shares of each variance, so that series in very different units do not look singular.
    units = np.where(estimates > 0, estimates, 1.0)
    surprises = (squares - estimates[:, None]) / units[:, None]
    covariance = surprises.mT @ surprises / periods
    for lag in range(1, _LAGS + 1):
        lagged = surprises[:, lag:].mT @ surprises[:, :-lag] / (periods - lag)
        covariance += (1 - lag / (_LAGS + 1)) * (lagged + lagged.mT)
    roots, axes = np.linalg.eigh(covariance / periods)
    sds = np.sqrt(np.where(roots > _SINGULAR * roots[:, -1:].clip(0), roots, np.nan))
    log_constant = -0.5 * series * math.log(2 * math.pi) - np.log(sds * units).sum(axis=1)
    return _SampleVariances(estimates, axes.mT / sds[:, :, None] / units[:, None], log_constant)
