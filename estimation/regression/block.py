"""Estimating equations that must be taken together.

Without AR(1) errors Cochrane-Orcutt is one least-squares step, so one path gives all coefficients.
Their covariances are linearmodels'.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from linearmodels.system import covariance as estimators
from linearmodels.system.model import LinearConstraint

from estimation.errors import EstimationError, listing
from estimation.regression.cochrane_orcutt import Criterion, innovations, regressors, split
from estimation.regression.design import Design
from estimation.regression.restrictions import Restrictions

METHODS = ("ols", "2sls", "3sls")
COVARIANCES = {
    "classical": estimators.HomoskedasticCovariance,
    "robust": estimators.HeteroskedasticCovariance,
    "hac": estimators.KernelCovariance,
}


class Options(NamedTuple):
    method: str
    covariance: str
    small_sample: bool


class Block(NamedTuple):
    designs: Sequence[Design]
    restrictions: Restrictions
    coefficients: np.ndarray
    covariance: np.ndarray
    residuals: np.ndarray  # (equations, periods); with AR(1) errors, the innovations
    freedom: np.ndarray  # of each equation
    sigma: np.ndarray  # what weights the equations in tests: full under 3SLS, else diagonal


def estimate_block(
    designs: Sequence[Design], restrictions: Restrictions, options: Options
) -> Block:
    periods, joint = len(designs[0].index), options.method == "3sls"
    free = split(designs, restrictions.solutions()[1])
    freedom = np.array(
        [periods - (np.linalg.matrix_rank(part, 1e-10) if part.size else 0) for part in free]
    )

    def residuals_at(coefficients: np.ndarray) -> np.ndarray:
        return np.array(list(map(innovations, designs, split(designs, coefficients))))

    found = Criterion(designs, np.eye(len(designs))).minimise(restrictions)
    residuals = residuals_at(found)
    correction = np.sqrt(periods / freedom) if options.small_sample else np.ones(len(designs))
    sigma = residuals @ residuals.T / periods * np.outer(correction, correction)
    if joint:
        _check_distinct(designs, residuals)
        found = Criterion(designs, sigma).minimise(restrictions, found)
        residuals = residuals_at(found)
    corrected = residuals * correction[:, None]
    covariance = _covariance(designs, restrictions, found, corrected, sigma, options)
    weights = sigma if joint else np.diag(sigma.diagonal())
    return Block(designs, restrictions, found, covariance, residuals, freedom, weights)


def _covariance(
    designs: Sequence[Design],
    restrictions: Restrictions,
    coefficients: np.ndarray,
    residuals: np.ndarray,
    sigma: np.ndarray,
    options: Options,
) -> np.ndarray:
    is_free = np.abs(restrictions.solutions()[1]).max(axis=1, initial=0) > 1e-12
    if not is_free.any():
        return np.zeros((len(is_free), len(is_free)))
    own = split(designs, coefficients)
    fitted = [d.projected(regressors(d, b)) for d, b in zip(designs, own, strict=True)]
    # linearmodels inverts X'X, so the columns are given one size.
    scales = [np.maximum(np.linalg.norm(X, axis=0), 1e-300) for X in fitted]
    scale, settings = np.concatenate(scales), dict[str, Any](gls=options.method == "3sls")
    if len(restrictions.q):
        settings["constraints"] = LinearConstraint(pd.DataFrame(restrictions.R / scale))
    if options.covariance == "hac":
        settings["bandwidth"] = int(4 * (residuals.shape[1] / 100) ** (2 / 9))  # Newey and West
    scaled = [X / size for X, size in zip(fitted, scales, strict=True)]
    try:
        found = COVARIANCES[options.covariance](scaled, residuals.T, sigma, sigma, **settings).cov
    except np.linalg.LinAlgError as error:
        remedy = "With AR(1) errors, look for a rho of one, which removes the constant."
        raise designs[0].equation.error("the coefficients cannot be told apart", remedy) from error
    return np.asarray(found) / np.outer(scale, scale) * np.outer(is_free, is_free)


def _check_distinct(designs: Sequence[Design], residuals: np.ndarray) -> None:
    roots, vectors = np.linalg.eigh(np.atleast_2d(np.corrcoef(residuals)))
    if roots[0] < 1e-12:
        names = [
            d.equation.name for d, w in zip(designs, vectors[:, 0], strict=True) if abs(w) > 1e-6
        ]
        cause = f"the errors of {listing(names)} are linearly dependent"
        remedy = "Drop one of these equations, or lengthen the sample."
        raise EstimationError(cause, remedy, designs[0].equation.place)
