"""Paths under a scenario: first given the data and any judgement, then steered by chosen shocks."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from estimation.analysis.responses import Disturbances, random_disturbances
from estimation.analysis.scenario import Scenario
from estimation.analysis.sources import Draws
from estimation.errors import EstimationError, listing
from estimation.model.solution import Solutions, impulses

_MET = 1e-6
_NO_EFFECT = 1e-10  # as a share of the largest


class Projection(NamedTuple):
    """Of the forecast's periods. The first axis is the draw."""

    mean: np.ndarray  # (draws, periods, variables), exact
    paths: np.ndarray  # (draws, periods, variables, sets), in pairs around the mean
    needed: np.ndarray  # the shocks' means, (draws, periods, shocks), in standard deviations
    p_value: float  # the chance of needing shocks so large; NaN if none are assumed


class Projector:
    def __init__(self, draws: Draws, scenario: Scenario) -> None:
        self._draws, self._scenario, self._model = draws, scenario, draws.solved.model
        self._past, self._ahead = len(draws.known), len(scenario.conditions)
        self._whole = self._past + self._ahead
        self._system = draws.system(self._model.variables, self._whole)
        self._future = self._system.periods(self._whole)[self._past :]
        self._baseline = draws.baseline(self._system, self._whole, self._model.variables)
        self._surprises, self._foreseen = (
            table.reindex(columns=self._model.shocks).to_numpy(float)
            for table in (scenario.surprises, scenario.foreseen)
        )
        self._is_given = ~(np.isnan(self._surprises) & np.isnan(self._foreseen[: self._ahead]))
        self._is_steered = bool(scenario.shocks or scenario.anticipated)
        if names := list(scenario.foreseen):
            values = np.nan_to_num(scenario.foreseen.to_numpy(float)).ravel()
            self._baseline[:, self._past :] += (
                self._announced(names, len(scenario.foreseen)) @ values
            )

    def __call__(self, sets: int, random: np.random.Generator, errors: bool) -> Projection:
        """With `errors`, the observed variables have those of their measurement."""
        model, wanted, past = self._model, self._scenario.conditions, self._past
        found = self._given_the_data(-(-sets // 2), random)
        paths = self._system.paths(found.start, found.shocks) + self._baseline[..., None]
        paths, shocks = paths[:, past:], found.shocks[:, past:]
        shocks[..., 0] += np.nan_to_num(self._foreseen[: self._ahead])
        if self._is_steered and wanted.count().any():
            without_shocks = found.shocks * (np.arange(self._whole) < past)[:, None, None]
            without_shocks[:, past:] += np.nan_to_num(self._surprises)[..., None]
            expected = self._system.paths(found.start, without_shocks) + self._baseline[..., None]
            self._steer(paths, expected[:, past:], shocks[..., 0])
        if errors:
            is_free = wanted.reindex(columns=model.observables).isna().to_numpy()[..., None]
            observed = list(map(model.variables.index, model.observables))
            paths[:, :, observed] += is_free * found.errors[:, past:, : len(observed)]
        check_conditions(
            np.moveaxis(paths, 3, 1), wanted, self._draws.solved, self._scenario.shocks
        )
        mean, paths = paths[..., 0], paths[..., 1:]
        paired = np.concatenate([paths, 2 * mean[..., None] - paths], axis=3)
        return Projection(mean, paired, *self._plausibility(shocks[..., 0]))

    def _given_the_data(self, sets: int, random: np.random.Generator) -> Disturbances:
        """By the simulation smoother. The first set has no noise, and so is the mean."""
        model, scenario, draws = self._model, self._scenario, self._draws
        known = draws.known.shown
        later = scenario.conditions[[]] if self._is_steered else scenario.conditions
        known = pd.concat([known, later]).astype(float)
        exact = known.notna().to_numpy() & (np.arange(self._whole) >= self._past)[:, None]
        names, values = [*known, *(each.variable for each in scenario.judgements)], known.to_numpy()
        opinions, sds = np.full((2, self._whole, len(scenario.judgements)), np.nan)
        for k, each in enumerate(scenario.judgements):
            opinions[each.row, k], sds[each.row, k] = each.value, each.sd
        values = np.hstack([values, opinions])
        sds = np.hstack([np.zeros(exact.shape), np.nan_to_num(sds)])
        exact = np.hstack([exact, np.zeros(opinions.shape, dtype=bool)])

        columns = list(map(model.variables.index, names))
        silenced = np.vstack([np.zeros((self._past, len(model.shocks)), bool), self._is_given])
        system = replace(self._system.through(columns), silenced=silenced)
        free = random_disturbances(system, self._whole, 1 + sets, random)
        noise = sds[..., None] * random.standard_normal(free.errors.shape)
        for part in (*free, noise):
            part[..., 0] = 0.0
        free.errors[:, exact] = 0.0
        free.shocks[:, self._past :] += np.nan_to_num(self._surprises)[..., None]
        gaps = (values - self._baseline[:, :, columns])[..., None] - free.errors - noise
        gaps -= system.paths(free.start, free.shocks)
        correction = system.smooth(gaps, ~np.isnan(values), exact, sds**2)
        return Disturbances(*(a + b for a, b in zip(free, correction, strict=True)))

    def _steer(self, paths: np.ndarray, expected: np.ndarray, mean_shocks: np.ndarray) -> None:
        """Move the chosen shocks. `expected` are the `paths` as foreseen at the start."""
        model, scenario = self._model, self._scenario
        wanted = scenario.conditions.reindex(columns=model.variables).to_numpy(float)
        cells = ~np.isnan(wanted)
        has_condition = cells.any(axis=1)
        count = 1 + int(np.flatnonzero(has_condition)[-1])
        names = scenario.shocks or [
            s for s in model.shocks if s not in model.definition.deterministic
        ]
        own = list(map(model.shocks.index, names))
        root = self._weights(own, count, may_be_off=bool(scenario.shocks))
        is_free = ~self._is_given[:count, own]
        surprising = self._surprising(own, count)
        stages = [(surprising, paths)]
        if scenario.anticipated:
            stages.insert(0, (self._announced(names, count), expected))
        units = self._draws.solved.sizes[np.nonzero(cells)[1], None]
        for effects, before in stages:
            gaps = (wanted[cells][:, None] - before[:, cells]) / units
            on_cells = effects[:, cells] / units
            # Shocks move only in periods with a condition, unless they act with a delay.
            for allowed in (is_free & has_condition[:count, None], is_free):
                weights = root * allowed.ravel()[:, None]
                moves = weights @ _least_solution(on_cells @ weights, gaps)
                if np.allclose(on_cells @ moves, gaps, rtol=_MET, atol=_MET):
                    break
            paths += effects @ moves[:, None]
            mean_shocks[:, :count, own] += moves[..., 0].reshape(len(moves), count, len(own))

    def _weights(self, own: list[int], count: int, *, may_be_off: bool) -> np.ndarray:
        """A root of those shocks' covariance over `count` periods. One that is named may be off."""
        size = len(own)
        root = np.zeros((len(self._system), count * size, count * size))
        for t, period in enumerate(self._future[:count]):
            Q = period.Q[:, own][:, :, own]
            Q = Q + np.eye(size) * (Q == 0) * may_be_off
            root[:, t * size : (t + 1) * size, t * size : (t + 1) * size] = impulses(Q)
        return root

    def _surprising(self, own: list[int], count: int) -> np.ndarray:
        """Responses (draws, periods, variables, sets) to each shock in each of `count` periods."""
        pushes = np.zeros(
            (len(self._system), self._ahead, self._system.rows.size, count * len(own))
        )
        for t, period in enumerate(self._future[:count]):
            pushes[:, t, :, t * len(own) : (t + 1) * len(own)] = period.impact[:, :, own]
        return self._system.pushed(self._past, pushes)

    def _announced(self, names: list[str], count: int) -> np.ndarray:
        """As `_surprising`, where everyone learns of them in the first period."""
        draws, own = self._draws, list(map(self._model.shocks.index, names))
        form = draws.form(self._model.variables, self._past + count)
        effects = form.effects_of_news(draws.solved.draws, self._past, own)[:, : self._ahead]
        pushes = np.pad(effects, ((0, 0), (0, self._ahead - effects.shape[1]), (0, 0), (0, 0)))
        return self._system.pushed(self._past, pushes)

    def _plausibility(self, shocks: np.ndarray) -> tuple[np.ndarray, float]:
        """The shocks in s.d., and the chance of a greater length in as many dimensions."""
        scenario = self._scenario
        Qs = np.stack([period.Q for period in self._future], axis=1)
        sds = np.sqrt(Qs.diagonal(axis1=2, axis2=3))
        needed = shocks / np.where(sds > 0, sds, np.nan)
        scale = np.where(sds > 0, sds, 1.0)
        correlations = Qs / scale[..., None] / scale[..., None, :]
        known = np.nan_to_num(needed)[..., None]
        squares = (known.mT @ np.linalg.pinv(correlations, hermitian=True) @ known).sum((1, 2, 3))
        count = scenario.conditions.count().sum() + (self._is_given & (sds[0] > 0)).sum()
        count += sum(each.row >= self._past for each in scenario.judgements)
        is_off = (sds == 0) & (shocks != 0) & ~self._is_given
        return needed, float(
            chdtrc(count, squares).mean()
        ) if count and not is_off.any() else np.nan


def check_conditions(
    paths: np.ndarray, wanted: pd.DataFrame, solved: Solutions, shocks: list[str] | None
) -> None:
    """`paths` have the period and the variable as their last axes."""
    for name, path in wanted.items():
        column = solved.model.variables.index(name)
        misses = np.abs(paths[..., column] - path.to_numpy())
        misses = misses.reshape(-1, len(path)).max(axis=0)
        if (failed := misses > _MET * (solved.sizes[column] + path.abs().to_numpy())).any():
            who = f"{listing(shocks)} cannot" if shocks else "no shocks can"
            more = "Name a shock for each condition. " * bool(shocks)
            raise EstimationError(
                f"{who} meet the condition on '{name}' in {wanted.index[failed][0]}",
                f"{more}Drop a condition that the data or the other conditions already settle.",
            )


def _least_solution(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The shortest x with `matrix` x = `right`, whatever the units of its rows."""
    sizes = np.abs(matrix).max(axis=2, keepdims=True)
    is_real = sizes > _NO_EFFECT * np.minimum(sizes.max(axis=1, keepdims=True), np.abs(right).max())
    sizes = np.where(is_real, sizes, np.inf)
    return np.asarray(np.linalg.pinv(matrix / sizes, rcond=_NO_EFFECT) @ (right / sizes))
