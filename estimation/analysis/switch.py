"""Announced regime switches, solved exactly.

With known dates the model is piecewise linear. From the last regime's own solution, each earlier
period's follows: T_t = -(A T_{t+1} + B)^-1 C and R_t = -(A T_{t+1} + B)^-1 D. Only the last regime
needs a unique stable solution.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, repeat
from typing import NamedTuple

import numpy as np
import xarray as xr

from estimation.analysis.moments import covariance_of, standardise
from estimation.analysis.sources import Draws, Source, as_draws, counted
from estimation.errors import EstimationError
from estimation.model.model import Model
from estimation.model.regimes import Equations, Layout, Regime
from estimation.model.solution import at_least_one, impulses, solve_all, without_rounding
from estimation.model.structure import Structure

_LATEST_SWITCH = 2000


class Step(NamedTuple):
    """x_t = intercept + T x_{t-1} + R e_t, with e_t ~ N(0, Q)."""

    T: np.ndarray
    R: np.ndarray
    intercept: np.ndarray
    Q: np.ndarray


@dataclass(frozen=True)
class Switch:
    """Made by `announced_switch`."""

    before: Draws
    regimes: dict[int, Regime]  # by first period, in order, from period 1
    layout: Layout

    @cached_property
    def last_step(self) -> Step:
        return self._lasting_step(self.regimes[max(self.regimes)])

    @cached_property
    def start(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The earlier economy's mean, and the two parts of its covariance."""
        solved = self.before.solved
        covariance, W = covariance_of(solved, solved.Q)
        extra = (0, len(self.layout.position) - covariance.shape[1])
        covariance, W = (
            np.pad(covariance, ((0, 0), extra, extra)),
            np.pad(W, ((0, 0), extra, (0, 0))),
        )
        # Running it on fills in any long lags that only a later regime needs.
        T, R, _, Q = self._lasting_step(Regime(solved.model, {}))
        for _ in range(extra[1]):
            covariance, W = T @ covariance @ T.mT + R @ Q @ R.mT, T @ W
        return self.layout.steady_state(solved.model, solved.steady_state), covariance, W

    def transition(self, rule: Mapping[str, np.ndarray] | None = None) -> list[Step]:
        """The steps before the last regime begins, with `rule` in place of their values."""
        steps = [self.last_step]
        for first, end in reversed(list(pairwise(self.regimes))):
            model, values = self.regimes[first]
            equations = self._equations(Regime(model, {**values, **(rule or {})}))
            for _ in range(first, end):
                steps.append(_step_back(equations, steps[-1]))
        return steps[:0:-1]

    def steps(self, periods: int) -> Iterator[Step]:
        yield from (transition := self.transition()[: at_least_one("periods", periods)])
        yield from repeat(self.last_step, periods - len(transition))

    def responses(self, periods: int, size: float | None) -> np.ndarray:
        first, *later = self.steps(periods)
        path = [first.R @ impulses(first.Q, size)]
        for step in later:
            path.append(step.T @ path[-1])
        return without_rounding(
            np.stack(path, axis=1)[:, :, : len(self.before.solved.model.variables)]
        )

    def _lasting_step(self, regime: Regime) -> Step:
        """A regime's own solution, were it to last for ever."""
        names, draws = regime.draws(self.before.solved)
        solved, at = solve_all(regime.model, names, draws), self.layout.positions(regime.model)
        T = np.zeros((len(solved), *[len(self.layout.position)] * 2))
        T[:, at[:, None], at[solved.states]] = solved.T
        steady = self.layout.steady_state(regime.model, solved.steady_state)
        step, equations = (
            Step(T, np.empty(0), steady - T @ steady, solved.Q),
            self._equations(regime),
        )
        # Stepping back fills in R, and the variables that this regime lacks.
        for _ in range(1 + len(self.layout.position) - at.size):
            step = _step_back(equations, step)
        return step

    def _equations(self, regime: Regime) -> Equations:
        names, draws = regime.draws(self.before.solved)
        return self.layout.equations(regime.model, regime.model.numbers_at(names, draws))


def announced_switch(source: Source, regimes: Mapping[int, Model | Mapping[str, float]]) -> Switch:
    """In period 1 everyone learns that each of `regimes` will begin in the period of its key.

    A regime is another model, or values for the parameters of the `source`, which holds until the
    first of them. The source's parameter values carry over to another model, except those that
    the two files set differently. Pass the result to `irf`, `moments_through_time` or `loss`.
    """
    before = as_draws(source)
    model = before.solved.model
    if not regimes or not all(
        isinstance(t, int | np.integer) and 1 <= t <= _LATEST_SWITCH for t in regimes
    ):
        remedy = f"Key each regime by its first period, from 1 to {_LATEST_SWITCH}."
        raise EstimationError(f"the regimes begin in {list(regimes)}", remedy)
    schedule = {
        int(first): Regime(entry, {})
        if isinstance(entry, Structure)
        else Regime(model, model.point(entry))
        for first, entry in sorted({1: model, **regimes}.items())
    }
    models = [model, *(regime.model for regime in schedule.values())]
    layout = Layout(models)
    for earlier, later in pairwise(models):
        layout.check_handover(earlier, later)
    return Switch(before, schedule, layout)


def moments_through_time(switch: Switch, periods: int = 20) -> xr.Dataset:
    """`mean`, `sd`, `covariance` and `correlation` by period, from the earlier economy's own."""
    mean, covariance, W = switch.start
    names = switch.before.solved.model.variables
    declared, means, covariances, roots = slice(len(names)), [], [], []
    for T, R, intercept, Q in switch.steps(periods):
        mean, covariance = intercept + T @ mean, T @ covariance @ T.mT + R @ Q @ R.mT
        W = T @ W
        roots.append(W[:, declared])
        means.append(mean[:, declared, 0])
        covariances.append(covariance[:, declared, declared])
    stacked = np.stack(covariances, axis=1)
    sd, correlation = standardise(stacked, np.stack(roots, axis=1))
    stacked = np.where(np.isnan(sd[..., None] + sd[..., None, :]), np.nan, stacked)
    axes, label = {"period": counted(periods), "variable": names}, switch.before.label
    return xr.Dataset(
        {
            "mean": label(np.stack(means, axis=1) + switch.before.offsets(names), "mean", **axes),
            "sd": label(sd, "sd", **axes),
            "covariance": label(stacked, "covariance", **axes, other=names),
            "correlation": label(correlation, "correlation", **axes, other=names),
        }
    )


def _step_back(equations: Equations, following: Step) -> Step:
    A, B, C, D, constant, Q = equations
    intercept = constant + A @ following.intercept
    given = [np.broadcast_to(x, (len(intercept), *x.shape[1:])) for x in (C, D, intercept)]
    try:
        solved = -np.linalg.solve(A @ following.T + B, np.concatenate(given, axis=2))
    except np.linalg.LinAlgError as error:
        cause = "before the switch, the equations do not determine every variable"
        raise EstimationError(cause, "Check that regime's equations and values.") from error
    T, R, intercept = np.split(solved, [C.shape[2], -1], axis=2)
    return Step(T, R, intercept, Q)
