"""The start of a filter whose states may have unit roots."""

import numpy as np
import scipy.linalg

from estimation.kernels.lyapunov import stationary_covariance

_UNIT_MODULUS = 1 - 1e-6


def split_start(T: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For s_t = T s_{t-1} + N(0, noise), the two parts of the covariance P + infinity * U U'.

    All arrays are (draws, n, n). The nonzero columns of U are an orthonormal basis of the
    directions with a unit root, and P is the stationary covariance of the rest.
    """
    P, U = stationary_covariance(T, noise), np.zeros(T.shape)
    rooted = np.flatnonzero(np.isnan(P).any(axis=(1, 2)))
    if not rooted.size:
        return P, U
    for draw in rooted:
        _, vectors, count = scipy.linalg.schur(T[draw], sort=_is_unit)
        U[draw, :, :count] = vectors[:, :count]
    rest = np.eye(T.shape[1]) - U[rooted] @ U[rooted].swapaxes(1, 2)
    P[rooted] = stationary_covariance(rest @ T[rooted] @ rest, rest @ noise[rooted] @ rest)
    return P, U


def _is_unit(real: float, imaginary: float) -> bool:
    return abs(complex(real, imaginary)) > _UNIT_MODULUS
