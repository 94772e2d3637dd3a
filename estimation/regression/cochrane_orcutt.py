"""Iterated Cochrane-Orcutt for a system, which neither statsmodels nor linearmodels has.

With innovations e = (y - rho y(-1)) - (X - rho X(-1)) b and P the projection on the instruments,
it minimises e' (Sigma^-1 x P) e by turns: over b given rho, then over rho given b.
"""

from collections.abc import Sequence

import numpy as np
import scipy.linalg

from estimation.regression.design import Design, basis
from estimation.regression.restrictions import Restrictions

_MOST_ROUNDS = 2000
_SETTLED = 1e-10


def innovations(design: Design, coefficients: np.ndarray) -> np.ndarray:
    weights = np.concatenate([[1.0], -coefficients[: design.now.shape[1] - 1]])
    return np.asarray((design.now - coefficients[-1] * design.before) @ weights)


def regressors(design: Design, coefficients: np.ndarray) -> np.ndarray:
    """Minus the innovations' slopes: quasi-differenced X, and for rho the last period's error."""
    if not design.equation.ar1:
        return design.now[:, 1:]
    last_error = design.before @ np.concatenate([[1.0], -coefficients[:-1]])
    return np.column_stack([(design.now - coefficients[-1] * design.before)[:, 1:], last_error])


def split(designs: Sequence[Design], coefficients: np.ndarray) -> list[np.ndarray]:
    return np.split(coefficients, np.cumsum([len(d.equation.coefficients) for d in designs])[:-1])


class Criterion:
    def __init__(self, designs: Sequence[Design], sigma: np.ndarray) -> None:
        self._designs = designs
        self._whitening = np.linalg.inv(np.linalg.cholesky(sigma))
        # Everything lies in one small space, so the periods are summed out once.
        columns = [d.projected(x) for d in designs for x in (d.now, d.before)]
        space = basis(np.hstack(columns))
        self._small = [
            design._replace(now=space.T @ now, before=space.T @ before)
            for design, now, before in zip(designs, columns[::2], columns[1::2], strict=True)
        ]
        sizes = np.cumsum([len(design.equation.coefficients) for design in designs])
        self._is_rho = np.isin(np.arange(sizes[-1]), sizes[[d.equation.ar1 for d in designs]] - 1)

    def __call__(self, coefficients: np.ndarray) -> float:
        return float((self._errors(coefficients) ** 2).sum())

    def minimise(self, restrictions: Restrictions, start: np.ndarray | None = None) -> np.ndarray:
        """No restriction may tie a rho to a b."""
        slopes, rhos = (
            (np.flatnonzero(part), *restrictions.on(np.flatnonzero(part)).solutions())
            for part in (~self._is_rho, self._is_rho)
        )

        def one_round(coefficients: np.ndarray) -> np.ndarray:
            return self._best(self._best(coefficients, *rhos), *slopes)

        found = self._best(np.zeros(len(self._is_rho)) if start is None else start, *slopes)
        for _ in range(_MOST_ROUNDS):
            once = one_round(found)
            if (change := np.abs(once - found) * self._is_rho).max() < _SETTLED:
                return once
            twice = one_round(once)
            # Near a unit root the rounds crawl, so leap along their path where that helps.
            step, bend = once - found, twice - 2 * once + found
            stride = min(1e3, change.max() / max(np.abs(bend[self._is_rho]).max(), 1e-300))
            leap = one_round(self._best(found + 2 * stride * step + stride**2 * bend, *slopes))
            stationary = np.abs(leap[self._is_rho]).max() < 1
            found = leap if stationary and self(leap) < self(twice) else twice
        equation = self._designs[
            int(np.argmax([c.max() for c in split(self._designs, change)]))
        ].equation
        raise equation.error(
            "Cochrane-Orcutt does not converge", "Its errors may have a unit root: difference it."
        )

    def _errors(self, coefficients: np.ndarray) -> np.ndarray:
        parts = map(innovations, self._small, split(self._small, coefficients))
        return np.asarray(self._whitening @ np.array(list(parts))).ravel()

    def _best(
        self, coefficients: np.ndarray, moving: np.ndarray, particular: np.ndarray, free: np.ndarray
    ) -> np.ndarray:
        """The errors are linear in the `moving` coefficients, so one step is exact."""
        found = coefficients.copy()
        found[moving] = particular
        if not free.size:
            return found
        blocks = [
            np.kron(self._whitening[:, [i]], regressors(design, own))
            for i, (design, own) in enumerate(
                zip(self._small, split(self._small, found), strict=True)
            )
        ]
        slopes = np.hstack(blocks)[:, moving] @ free
        scale = np.maximum(np.linalg.norm(slopes, axis=0), 1e-300)
        step = scipy.linalg.lstsq(slopes / scale, self._errors(found), lapack_driver="gelsy")[0]
        found[moving] += free @ (step / scale)
        return found
