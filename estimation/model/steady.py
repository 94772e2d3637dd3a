"""Finding the steady state of many draws at once, where the file gives no closed form."""

import numpy as np

from estimation.kernels.tape import Tape, evaluate

_MOST_STEPS = 60
_MOST_HALVINGS = 25
_SOLVED = 1e-13
_SMALL_STEP = 1e-9  # Newton squares the error, so the next step would be lost in rounding


class SteadyStateSearch:
    """Damped Newton on tapes whose inputs are the free parameters, then the variables."""

    def __init__(self, residuals: Tape, slopes: Tape, rows: list[int], columns: list[int]) -> None:
        self._residuals, self._slopes = residuals, slopes
        self._rows, self._columns = np.array(rows, dtype=int), np.array(columns, dtype=int)

    def run(self, draws: np.ndarray, guess: np.ndarray) -> np.ndarray:
        """The best point found for each draw; the caller judges its residuals."""
        points = np.hstack([draws, np.broadcast_to(guess, (len(draws), guess.shape[-1]))])
        errors = evaluate(self._residuals, points)
        active = np.flatnonzero(np.isfinite(errors).all(axis=1))
        for _ in range(_MOST_STEPS):
            active = active[np.abs(errors[active]).max(axis=1) > _SOLVED]
            if not active.size:
                break
            steps = np.zeros((active.size, points.shape[1]))
            steps[:, draws.shape[1] :] = self._newton_steps(points[active], errors[active])
            large = (np.abs(steps) > _SMALL_STEP * (1 + np.abs(points[active]))).any(axis=1)
            active = active[self._advance(points, errors, active, steps) & large]
        return points[:, draws.shape[1] :]

    def _newton_steps(self, points: np.ndarray, errors: np.ndarray) -> np.ndarray:
        jacobians = np.zeros((*errors.shape, errors.shape[1]))
        jacobians[:, self._rows, self._columns] = evaluate(self._slopes, points)
        jacobians[~np.isfinite(jacobians).all(axis=(1, 2))] = 0.0
        # A unit root leaves a line of steady states: take the shortest step to it.
        return -(np.linalg.pinv(jacobians, rcond=1e-13) @ errors[:, :, None])[:, :, 0]

    def _advance(
        self, points: np.ndarray, errors: np.ndarray, active: np.ndarray, steps: np.ndarray
    ) -> np.ndarray:
        """Move each active point along its step as far as helps, and say which ones moved."""
        waiting = np.arange(active.size)
        for halving in range(_MOST_HALVINGS):
            draws = active[waiting]
            trial = points[draws] + steps[waiting] * 0.5**halving
            found = evaluate(self._residuals, trial)
            with np.errstate(over="ignore"):
                better = (found**2).sum(axis=1) < (errors[draws] ** 2).sum(axis=1)
            points[draws[better]], errors[draws[better]] = trial[better], found[better]
            waiting = waiting[~better]
            if not waiting.size:
                break
        return ~np.isin(np.arange(active.size), waiting)
