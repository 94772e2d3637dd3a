"""Derivatives by differences, for what has no formula."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

_STEP = float(np.finfo(float).eps ** (1 / 3))
_SMALLEST_SCALE = 1e-2
_SHARE_OF_ROOM = 1e-3
_ROUNDING = 1e-12


class Differences(NamedTuple):
    """Central ones, which never step past the bounds, where a user's function may raise."""

    lower: np.ndarray
    upper: np.ndarray

    def pull_back(
        self,
        function: Callable[[np.ndarray], np.ndarray],
        points: np.ndarray,
        values: np.ndarray,
        weights: np.ndarray,
        columns: Sequence[int] | None = None,
    ) -> np.ndarray:
        """Derivatives (n, inputs) of a weighted sum of outputs; one-sided beside undefined ones.

        Args:
            function: From (n, inputs) to (n, outputs).
            points: Where, (n, inputs).
            values: The function there.
            weights: (n, outputs).
            columns: The inputs that matter; by default all.
        """
        scale = np.maximum(np.abs(points), _SMALLEST_SCALE)
        room = np.minimum(points - self.lower, self.upper - points)
        steps = np.clip(_SHARE_OF_ROOM * room, _ROUNDING * scale, _STEP * scale)
        slopes = np.zeros(points.shape)
        for j in range(points.shape[1]) if columns is None else columns:
            rise, run = np.zeros((2, len(points)))
            for sign in (1, -1):
                moved = points.copy()
                moved[:, j] = np.clip(
                    points[:, j] + sign * steps[:, j], self.lower[j], self.upper[j]
                )
                change = function(moved) - values
                defined = np.isfinite(change).all(axis=1)
                rise[defined] += sign * (change[defined] * weights[defined]).sum(axis=1)
                run[defined] += np.abs(moved[:, j] - points[:, j])[defined]
            slopes[:, j] = rise / np.where(run > 0, run, np.inf)
        return slopes
