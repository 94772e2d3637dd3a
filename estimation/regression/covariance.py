"""Classical, robust and HAC covariances of a position's free entries.

Each is kept as a root F of the covariance F'F, since squaring would lose half of the digits.
"""

import math

import numpy as np
from scipy.linalg import solve_triangular

from estimation.regression.cochrane_orcutt import triangle

COVARIANCES = ("classical", "robust", "hac")


def covariance_root(
    kind: str, slopes: np.ndarray, curvature: np.ndarray, errors: np.ndarray, root: np.ndarray
) -> np.ndarray:
    """The sandwich of least squares on a stack of equations.

    Args:
        kind: One of `COVARIANCES`.
        slopes: The projected, weighted regressors, shape (equations, periods, free).
        curvature: The R of their QR factorisation, shape (free, free).
        errors: The weighted residuals, shape (equations, periods).
        root: Their covariance is root @ root'.

    Returns:
        F, shape (free, free).
    """
    if not curvature.size:
        return curvature
    inverse = solve_triangular(curvature, np.eye(len(curvature)))
    orthonormal = slopes @ inverse
    if kind == "classical":
        scores = np.tensordot(root.T, orthonormal, 1).reshape(-1, len(curvature))
    else:
        scores = np.einsum("etf,et->tf", orthonormal, errors)
    if kind == "hac":
        scores = _bartlett(scores)
    return np.asarray(triangle(scores) @ inverse.T)


def _bartlett(scores: np.ndarray) -> np.ndarray:
    """Moving sums, whose squares weight the autocovariances as Newey and West do."""
    width = int(4 * (len(scores) / 100) ** (2 / 9)) + 1
    sums = [np.convolve(column, np.ones(width)) for column in scores.T]
    return np.column_stack(sums) / math.sqrt(width)
