"""The model on the thesis's grid, with the roundings that its listing intends."""

from typing import Any

import numpy as np

from estimation.errors import require
from estimation.kernels.bellman import best_actions
from estimation.nonlinear.value_iteration import (
    iterate_values,
    long_run_distribution,
    transition_matrix,
)
from estimation.studies.currency_substitution.parameters import Choices, Parameters

BALANCES = np.arange(21) / 10
_CONSUMPTION = np.arange(41) / 10
_SHARES = np.arange(21) / 20
_SIDE = len(BALANCES)


def _node(values: np.ndarray, most: int) -> np.ndarray:
    return np.floor(10 * values + 0.51 - 1e-9).clip(0, most).astype(np.int64)


class GridModel:
    """States are numbered by inflation, then domestic balances, then foreign."""

    def __init__(self, p: Parameters, last_maximiser: bool = False) -> None:
        self.p, self._last = p, last_maximiser
        # Actions in the listing's order: f, then c, then mf'. They do not depend on inflation.
        mh, mf, f = (x.ravel() for x in np.meshgrid(BALANCES, BALANCES, _SHARES, indexing="ij"))
        liquid = mh + (1 - p.cost) * f * mf
        parent, c = _expand(_node(liquid, len(_CONSUMPTION) - 1))
        x = liquid[parent] - _CONSUMPTION[c] + p.income + ((1 - f) * mf)[parent]
        self._spending, self._foreign = _expand(_node(x, _SIDE - 1))
        self._c, self._f, self._x = _CONSUMPTION[c], f[parent], x
        self._starts = np.searchsorted(
            (parent // len(_SHARES))[self._spending], np.arange(_SIDE**2 + 1)
        )
        # Few distinct amounts are carried over, so outcomes are listed once and shared.
        _, first, amount = np.unique(x.round(12), return_index=True, return_inverse=True)
        self._outcomes, self._rewards = (
            amount[self._spending] * _SIDE + self._foreign,
            (2 * np.sqrt(self._c))[self._spending],
        )
        carried = (x[first, None] - BALANCES).clip(0)
        self._arrivals = self._states(
            carried.ravel()[:, None] / p.pi, np.tile(np.arange(_SIDE), len(first))
        )
        self.values = iterate_values(self._improve, np.zeros(len(p.pi) * _SIDE**2), p.beta)
        self._improve(self.values)

    def choose(self, mh: np.ndarray, mf: np.ndarray, k: np.ndarray) -> Choices:
        inside = bool(max(mh.max(), mf.max()) <= BALANCES[-1] + 1e-9)
        require(inside, "a balance", max(mh.max(), mf.max()), "at most 2 on the thesis's grid")
        state = (k * _SIDE + _node(mh, _SIDE - 1)) * _SIDE + _node(mf, _SIDE - 1)
        return Choices(*(column[state] for column in self._choices))

    def carry(self, domestic: np.ndarray) -> np.ndarray:
        return BALANCES[_node(domestic, _SIDE - 1)]

    def ergodic(self, as_listed: bool = False) -> tuple[np.ndarray, np.ndarray, Choices]:
        """Probabilities, inflation states and choices, from mh = mf = 1 in the middle state.

        `as_listed` repeats two slips of the listing's simulation: it deflates by today's inflation,
        and it reuses a draw, so that of three states it never reaches the highest.
        """
        states, chain = np.repeat(np.arange(len(self.p.pi)), _SIDE**2), self.p.P
        choices, deflators = self._choices, self.p.pi
        if as_listed:
            chain = np.array([[0.8, 0.2, 0], [0.2, 0.8, 0], chain[2]])
            choices = choices._replace(domestic=choices.domestic / self.p.pi[states])
            deflators = np.ones(len(chain))
        arrivals = self._states(
            choices.domestic[:, None] / deflators, _node(choices.foreign, _SIDE)
        )
        start = np.zeros(len(states))
        start[(len(chain) // 2 * _SIDE + _SIDE // 2) * _SIDE + _SIDE // 2] = 1.0
        shares = long_run_distribution(transition_matrix(arrivals, chain[states]), start)
        return shares, states, choices

    def _states(self, domestic: np.ndarray, foreign: np.ndarray) -> np.ndarray:
        """For real balances (cases, next inflation), the numbers of the next states."""
        return (np.arange(len(self.p.pi)) * _SIDE + _node(domestic, _SIDE - 1)) * _SIDE + foreign[
            :, None
        ]

    def _improve(self, values: np.ndarray) -> tuple[np.ndarray, Any]:
        worth = self.p.beta * self.p.P @ values[self._arrivals].T
        action = best_actions(
            self._starts, self._rewards, self._outcomes, worth, last=self._last
        ).ravel()
        spending, foreign = self._spending[action], BALANCES[self._foreign[action]]
        self._choices = Choices(
            values,
            self._c[spending],
            self._f[spending],
            foreign,
            (self._x[spending] - foreign).clip(0),
        )
        chances = np.repeat(self.p.P, _SIDE**2, axis=0)
        return self._rewards[action], transition_matrix(
            self._arrivals[self._outcomes[action]], chances
        )


def _expand(last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each case i with each of the options 0 to last[i], as two arrays."""
    case = np.repeat(np.arange(len(last)), last + 1)
    return case, np.arange(len(case)) - (np.cumsum(last + 1) - last - 1)[case]
