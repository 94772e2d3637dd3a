"""Perfect foresight by Newton's method on all periods at once, and the extended path on top of it.

An equation F that is paired with a bound on x becomes min(x - bound, F) = 0. Plain Newton on that
is quick from a good guess, but frees only about one period of a constraint in each step, and can
cycle. So it gets a few steps, and then the kink is rounded off and sharpened again by degrees
(Chen and Harker 1993), which follows the central path of an interior-point method.
"""

import math
from typing import NamedTuple

import numpy as np

from estimation.kernels.banded import solve_banded
from estimation.kernels.compiling import compiled, kernel
from estimation.kernels.tape import BLOCK, Tape, run_tape

TOLERANCE = 1e-10
_PLAIN_STEPS = 6
_MOST_STEPS = 400
_MOST_HALVINGS = 30
_FIRST_ROUNDINGS = (2e-3, 0.3)  # the second is the fallback
_SHARPENING = 0.1
_SHARP = 1e-7


class Stack(NamedTuple):
    """One period's equations. A path has the variables, then the shocks, in its columns."""

    tape: Tape  # gives the residuals, then the slopes
    inputs: np.ndarray  # (symbols, 2): the column and the shift of each of the tape's inputs
    slopes: np.ndarray  # (slopes, 3): the equation, the variable and the shift
    bounded: np.ndarray  # for each equation, the variable whose bound it is paired with, or -1
    bounds: np.ndarray
    sides: np.ndarray  # 1 for a lower bound, -1 for an upper
    lags: int
    leads: int


class _Work(NamedTuple):
    inputs: np.ndarray
    registers: np.ndarray
    outputs: np.ndarray
    residuals: np.ndarray
    weights: np.ndarray  # of each equation itself, against its bound
    band: np.ndarray
    below: int
    ends: np.ndarray
    step: np.ndarray
    guess: np.ndarray
    of_variables: np.ndarray  # their usual sizes
    of_equations: np.ndarray


class Paths(NamedTuple):
    kept: np.ndarray
    solved: int  # how many solutions succeeded
    residuals: np.ndarray  # the last ones, by period and equation
    gap: float  # the furthest that a plan ended from the terminal values, relative to their sizes


def solve_paths(
    stack: Stack,
    path: np.ndarray,
    surprises: np.ndarray,
    most_gap: float,
    of_variables: np.ndarray,
    of_equations: np.ndarray,
) -> Paths:
    """Solve `path` in place; or, for each row of `surprises`, solve, keep a period and move on.

    `path` holds the lags, the horizon and the leads. It stops at a gap above `most_gap`. Gaps and
    residuals are measured in the last two arguments, which are usual sizes.
    """
    n, horizon = len(stack.bounded), len(path) - stack.lags - stack.leads
    paired = np.flatnonzero(stack.bounded >= 0)
    offsets = np.concatenate([stack.slopes @ [-1, 1, n], stack.bounded[paired] - paired, [0]])
    below, above, tape = int(-offsets.min()), int(offsets.max()), stack.tape
    work = _Work(
        np.empty((horizon, len(stack.inputs))),
        np.empty((len(stack.inputs) + tape.constants.size + len(tape.instructions), BLOCK)),
        np.empty((horizon, tape.outputs.size)),
        np.empty(horizon * n),
        np.empty(horizon * n),
        np.empty((horizon * n, 2 * below + above + 1)),
        below,
        np.empty(horizon * n, dtype=np.int64),
        np.empty(horizon * n),
        np.empty(path.shape),
        of_variables,
        of_equations,
    )
    kept = np.empty((len(surprises), path.shape[1]))
    surprises = np.array(surprises, dtype=float, order="C")
    solved, gap = _follow(stack, path, surprises, work, kept, most_gap)
    return Paths(kept, solved, work.residuals.reshape(horizon, n) * of_equations, gap)


@kernel("the perfect-foresight solver")
def _follow(
    stack: Stack,
    path: np.ndarray,
    surprises: np.ndarray,
    work: _Work,
    kept: np.ndarray,
    most_gap: float,
) -> tuple[int, float]:
    n, last, gap = len(stack.bounded), len(path) - stack.leads - 1, 0.0
    if len(surprises) == 0:
        return int(_solve(stack, path, work)), gap
    for t in range(len(surprises)):
        for j in range(surprises.shape[1]):
            path[stack.lags, n + j] += surprises[t, j]
        if not _solve(stack, path, work):
            return t, gap
        for j in range(n):
            size = work.of_variables[j] + abs(path[last + 1, j])
            gap = max(gap, abs(path[last, j] - path[last + 1, j]) / size)
        if gap > most_gap:
            return t, gap
        for j in range(path.shape[1]):
            kept[t, j] = path[stack.lags, j]
        for row in range(len(path) - 1):  # the last row holds the terminal values
            for j in range(path.shape[1]):
                path[row, j] = path[row + 1, j]
    return len(surprises), gap


@compiled
def _solve(stack: Stack, path: np.ndarray, work: _Work) -> bool:
    _copy(work.guess, path)
    if _newton(stack, path, work, 0.0, _PLAIN_STEPS, np.bool_(False)):
        return True
    for rounding in _FIRST_ROUNDINGS:
        _copy(path, work.guess)
        if _newton(stack, path, work, rounding, _MOST_STEPS, np.bool_(True)):
            return True
    return False


@compiled
def _newton(
    stack: Stack, path: np.ndarray, work: _Work, rounding: float, steps: int, damped: np.bool_
) -> bool:
    """Undamped, a step is shortened only to stay where the equations are defined."""
    _evaluate(stack, path, work)
    largest, squares = _combine(stack, path, work, rounding)
    for _ in range(steps):
        while rounding > 0.0 and largest < rounding:
            rounding = rounding * _SHARPENING if rounding > _SHARP else 0.0
            largest, squares = _combine(stack, path, work, rounding)
        if largest < TOLERANCE:
            return True
        if not math.isfinite(squares) or not _direction(stack, work):
            return False
        before, length = squares, 1.0
        _move(stack, path, work.step, length)
        for halving in range(_MOST_HALVINGS + 1):
            _evaluate(stack, path, work)
            largest, squares = _combine(stack, path, work, rounding)
            # On a sharp kink a full step may have to go uphill first.
            uphill = not damped or (rounding == 0.0 and before < _SHARP)
            if squares < before or (uphill and math.isfinite(squares)):
                break
            if halving == _MOST_HALVINGS:
                return False
            length /= 2
            _move(stack, path, work.step, -length)
    return rounding == 0.0 and largest < TOLERANCE


@compiled
def _evaluate(stack: Stack, path: np.ndarray, work: _Work) -> None:
    for t in range(len(work.inputs)):
        for i in range(len(stack.inputs)):
            work.inputs[t, i] = path[stack.lags + t + stack.inputs[i, 1], stack.inputs[i, 0]]
    run_tape(stack.tape, work.inputs, work.registers, work.outputs)


@compiled
def _combine(stack: Stack, path: np.ndarray, work: _Work, rounding: float) -> tuple[float, float]:
    """Fill in the residuals with their bounds; return the largest, and the sum of squares."""
    n, largest, squares = len(stack.bounded), 0.0, 0.0
    for t in range(len(work.outputs)):
        for i in range(n):
            residual, weight = work.outputs[t, i] / work.of_equations[i], 1.0
            if stack.bounded[i] >= 0:
                side = stack.sides[i]
                room = path[stack.lags + t, stack.bounded[i]] - stack.bounds[i]
                slack = side * room / work.of_variables[stack.bounded[i]]
                pressure = side * residual
                root = math.sqrt((slack - pressure) ** 2 + 4 * rounding**2)
                residual = side * (slack + pressure - root) / 2
                weight = (1 + (slack - pressure) / root) / 2 if root > 0 else 1.0
            work.residuals[t * n + i], work.weights[t * n + i] = residual, weight
            largest, squares = max(largest, abs(residual)), squares + residual * residual
    return (largest, squares) if math.isfinite(squares) else (math.inf, math.inf)


@compiled
def _direction(stack: Stack, work: _Work) -> bool:
    n, horizon, band, ends = len(stack.bounded), len(work.outputs), work.band, work.ends
    band.fill(0.0)
    for t in range(horizon):
        for i in range(n):
            row = t * n + i
            work.step[row], ends[row] = -work.residuals[row], 0
            if stack.bounded[i] >= 0:
                slope = (1 - work.weights[row]) / work.of_variables[stack.bounded[i]]
                band[row, stack.bounded[i] - i + work.below] = slope
                ends[row] = t * n + stack.bounded[i] + 1
        for k in range(len(stack.slopes)):
            row, period = t * n + stack.slopes[k, 0], t + stack.slopes[k, 2]
            slope = work.weights[row] * work.outputs[t, n + k] / work.of_equations[row - t * n]
            if 0 <= period < horizon and slope != 0.0:
                column = period * n + stack.slopes[k, 1]
                band[row, column - row + work.below] += slope
                ends[row] = max(ends[row], column + 1)
    return solve_banded(band, work.below, ends, work.step)


@compiled
def _move(stack: Stack, path: np.ndarray, step: np.ndarray, length: float) -> None:
    n = len(stack.bounded)
    for t in range(len(step) // n):
        for j in range(n):
            path[stack.lags + t, j] += length * step[t * n + j]


@compiled
def _copy(out: np.ndarray, path: np.ndarray) -> None:
    for t in range(len(path)):
        for j in range(path.shape[1]):
            out[t, j] = path[t, j]
