"""Unbounded coordinates for bounded parameters: logit between two bounds, log beyond one."""

import numpy as np


class Coordinates:
    def __init__(self, lower: np.ndarray, upper: np.ndarray) -> None:
        below, above = np.isfinite(lower), np.isfinite(upper)
        self._two, self._one = np.flatnonzero(below & above), np.flatnonzero(below ^ above)
        self._start, self._width = lower[self._two], (upper - lower)[self._two]
        self._bound = np.where(below, lower, upper)[self._one]
        self._side = np.where(below, 1.0, -1.0)[self._one]

    def to_natural(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Parameters for points (..., parameters), and the log of the map's Jacobian."""
        draws, logits, logs = points.copy(), points[..., self._two], points[..., self._one]
        with np.errstate(over="ignore", divide="ignore"):
            share = 1 / (1 + np.exp(-logits))
            draws[..., self._two] = self._start + self._width * share
            draws[..., self._one] = self._bound + self._side * np.exp(logs)
            slopes = np.log(self._width * share * (1 - share))
        return draws, slopes.sum(axis=-1) + logs.sum(axis=-1)

    def to_unbounded(self, draws: np.ndarray) -> np.ndarray:
        """Not finite for a draw on or beyond a bound."""
        points, share = draws.copy(), (draws[..., self._two] - self._start) / self._width
        with np.errstate(divide="ignore", invalid="ignore"):
            points[..., self._two] = np.log(share / (1 - share))
            points[..., self._one] = np.log((draws[..., self._one] - self._bound) * self._side)
        return points
