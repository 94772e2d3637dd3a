"""The matrix Omega of the paper's system (11), its roots, and its saddle path.

With money demand m = a p + b y - c r, income y - ybar = D(L) q and prices p' - p = g (y - ybar):

    e_i' = e_i + r_i - r_n,    r_i = (a_i p_i + b_i D_i(L) q_i - m_i) / c_i
    p_i' = p_i + g_i D_i(L) q_i,    q_i = (e_i - p_i) - sum_j mu_ij (e_j - p_j)

The last country, n, is the numeraire. The state is (e_1..e_{n-1}, p_1..p_n, the lags of q).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.linalg

_EXACT = 1e-13
_ROUNDING = 1e-10


class Stability(NamedTuple):
    roots: np.ndarray  # by falling modulus; a unit root is exactly one
    outside: int
    needed: int
    unit_roots: int

    @property
    def holds(self) -> bool:
        return self.outside == self.needed

    @property
    def verdict(self) -> str:
        text = "holds" if self.holds else f"fails, {self.outside} for {self.needed}"
        return text + ", with an exact unit root" * bool(self.unit_roots)


@dataclass(frozen=True)
class Economy:
    countries: list[str]
    a: np.ndarray
    b: np.ndarray
    c: np.ndarray
    D: np.ndarray  # (countries, lags + 1)
    g: np.ndarray
    mu: np.ndarray  # the rest of each row's weight is on countries outside the model

    def among(self, countries: Sequence[str]) -> "Economy":
        at = [self.countries.index(country) for country in countries]
        a, b, c, D, g = (values[at] for values in (self.a, self.b, self.c, self.D, self.g))
        return Economy(list(countries), a, b, c, D, g, self.mu[np.ix_(at, at)])

    def omega(self) -> np.ndarray:
        n, lags = self.D.shape[0], self.D.shape[1] - 1
        state = np.eye(2 * n - 1 + n * lags)
        e, p, past = np.split(state, [n - 1, 2 * n - 1])
        q = (np.eye(n) - self.mu) @ (np.vstack([e, 0 * p[:1]]) - p)
        history = np.vstack([q, past])
        gap = np.einsum("il,lis->is", self.D, history.reshape(lags + 1, n, -1))
        r = (self.a[:, None] * p + self.b[:, None] * gap) / self.c[:, None]
        return np.vstack([e + r[:-1] - r[-1], p + self.g[:, None] * gap, history[: n * lags]])

    def stability(self) -> Stability:
        omega = self.omega()
        roots = np.linalg.eigvals(omega).astype(complex)
        # A unit root is told by the rank of Omega - I, since its computed value has rounding error.
        sizes = scipy.linalg.svdvals(omega - np.eye(len(omega)))
        units = int((sizes < _EXACT * sizes[0]).sum())
        roots[np.argsort(np.abs(roots - 1))[:units]] = 1.0
        roots = roots[np.argsort(-np.abs(roots), kind="stable")]
        return Stability(roots, int((np.abs(roots) > 1).sum()), len(self.countries) - 1, units)

    def saddle_path(self, country: str, months: int) -> tuple[np.ndarray, np.ndarray]:
        """After a surprise, lasting unit rise in money: the states by month, and their limit.

        The limit is NaN with a unit root. The Blanchard-Kahn condition must hold.
        """
        omega, jumps, stability = self.omega(), len(self.countries) - 1, self.stability()
        r = -np.equal(self.countries, country).astype(float) / self.c
        push = np.pad(r[:-1] - r[-1], (0, len(omega) - jumps))
        threshold = np.abs(stability.roots[jumps - 1 : jumps + 1]).mean()
        S, Z, _ = scipy.linalg.schur(omega, sort=lambda x, y: abs(complex(x, y)) <= threshold)
        # The explosive coordinates must sit at their fixed point, which pins the exchange rates.
        explosive = Z[:, -jumps:].T
        fixed = np.linalg.solve(np.eye(jumps) - S[-jumps:, -jumps:], explosive @ push)
        state, path = np.zeros(len(omega)), []
        for _ in range(months):
            state[:jumps] = np.linalg.solve(
                explosive[:, :jumps], fixed - explosive[:, jumps:] @ state[jumps:]
            )
            path.append(state)
            state = omega @ state + push
        limit = (
            push * np.nan
            if stability.unit_roots
            else np.linalg.solve(np.eye(len(omega)) - omega, push)
        )
        return np.array(path), limit


def share_stable(economies: Sequence[Economy]) -> float:
    """Of many economies of one size, how many meet the Blanchard-Kahn count."""
    moduli = np.abs(np.linalg.eigvals(np.array([economy.omega() for economy in economies])))
    return float(np.mean((moduli > 1 + _ROUNDING).sum(axis=1) == len(economies[0].countries) - 1))
