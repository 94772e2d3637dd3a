"""Steady states that the file gives no formulas for: by Newton's method, or a user's function."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from estimation.errors import EstimationError, suggest
from estimation.kernels.tape import Tape, evaluate

_MOST_STEPS = 60
_MOST_HALVINGS = 25
_SOLVED = 1e-13
_SMALL_STEP = 1e-9  # Newton squares the error, so the next step would be lost in rounding
_SINGULAR = 1e-13


class SteadyStateSearch:
    """Damped Newton on tapes whose inputs are the free parameters, then the variables.

    Every draw starts from the steady state at the file's own values, where there is one.
    """

    def __init__(
        self,
        residuals: Tape,
        slopes: Tape,
        at: tuple[list[int], list[int]],
        guess: np.ndarray,
        reference: np.ndarray,
    ) -> None:
        self._residuals, self._slopes, self._guess = residuals, slopes, guess
        self._rows, self._columns = (np.array(index, dtype=int) for index in at)
        self._has_unit_root = True
        if np.isfinite(reference).all():
            self._settle(reference)

    def __call__(self, draws: np.ndarray) -> np.ndarray:
        """The best point found for each draw; the caller judges its residuals."""
        points = np.hstack([draws, np.broadcast_to(self._guess, (len(draws), len(self._guess)))])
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

    def _settle(self, reference: np.ndarray) -> None:
        def point(x: np.ndarray) -> np.ndarray:
            return np.concatenate([reference, x])[None]

        def errors(x: np.ndarray) -> np.ndarray:
            return np.nan_to_num(evaluate(self._residuals, point(x))[0], nan=1e50).clip(-1e50, 1e50)

        best = self(reference[None])[0]
        # Trust regions get out of poor guesses on which a line search stalls.
        for method in ("hybr", "lm"):
            if np.abs(errors(best)).max() > 1e-9:
                from scipy.optimize import root

                found = root(
                    errors, self._guess, jac=lambda x: self._jacobians(point(x))[0], method=method
                ).x
                best = min(best, found, key=lambda x: np.abs(errors(x)).max())
        if np.abs(errors(best)).max() < 1e-6:
            sizes = np.linalg.svd(self._jacobians(point(best))[0], compute_uv=False)
            self._guess, self._has_unit_root = best, sizes[-1] <= _SINGULAR * sizes[0]

    def _jacobians(self, points: np.ndarray) -> np.ndarray:
        jacobians = np.zeros((len(points), len(self._guess), len(self._guess)))
        jacobians[:, self._rows, self._columns] = evaluate(self._slopes, points)
        jacobians[~np.isfinite(jacobians).all(axis=(1, 2))] = 0.0
        return jacobians

    def _newton_steps(self, points: np.ndarray, errors: np.ndarray) -> np.ndarray:
        jacobians = self._jacobians(points)
        with np.errstate(all="ignore"):
            if not self._has_unit_root:
                try:
                    return -np.linalg.solve(jacobians, errors[:, :, None])[:, :, 0]
                except np.linalg.LinAlgError:
                    pass
            # A unit root leaves a line of steady states: take the shortest step to it.
            return -(np.linalg.pinv(jacobians, rcond=_SINGULAR) @ errors[:, :, None])[:, :, 0]

    def _advance(
        self, points: np.ndarray, errors: np.ndarray, active: np.ndarray, steps: np.ndarray
    ) -> np.ndarray:
        """Move each active point along its step as far as helps, and say which ones moved."""
        waiting, moved = np.arange(active.size), np.ones(active.size, dtype=bool)
        for halving in range(_MOST_HALVINGS):
            draws = active[waiting]
            with np.errstate(all="ignore"):
                trial = points[draws] + steps[waiting] * 0.5**halving
                found = evaluate(self._residuals, trial)
                better = (found**2).sum(axis=1) < (errors[draws] ** 2).sum(axis=1)
            points[draws[better]], errors[draws[better]] = trial[better], found[better]
            waiting = waiting[~better]
            if not waiting.size:
                break
        moved[waiting] = False
        return moved


SteadyStateFunction = Callable[[dict[str, float]], Mapping[str, float] | None]


class UserSteadyState(NamedTuple):
    """A Python function from parameters to steady values, which may set parameters too."""

    function: SteadyStateFunction
    names: list[str]  # that it returns
    stored: Mapping[str, Any] | None = None  # how a loaded run describes it

    def for_batch(
        self, free: Sequence[str], values: Mapping[str, float], draws: np.ndarray
    ) -> np.ndarray:
        """NaN where the function returns None. Its exceptions are its author's to see."""
        found = np.full((len(draws), len(self.names)), math.nan)
        for row, draw in zip(found, draws.tolist(), strict=True):
            if (
                answer := self.function({**values, **dict(zip(free, draw, strict=True))})
            ) is not None:
                row[:] = [answer[name] for name in self.names]
        return found


def probe(
    function: SteadyStateFunction, values: Mapping[str, float], known: Sequence[str]
) -> UserSteadyState:
    answer = function(dict(values))
    if not isinstance(answer, Mapping):
        cause = f"at the file's values the steady-state function returns {answer!r}"
        raise EstimationError(cause, "Return a dictionary of values by name.")
    for name in answer:
        if name not in known:
            raise EstimationError(
                f"the steady-state function returns '{name}', which is not declared",
                suggest(name, known),
            )
    return UserSteadyState(function, list(answer))
