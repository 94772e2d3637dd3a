"""Likelihood and prior of a model, for one point or a batch of draws."""

import math
import threading
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from estimation.dynare.estimation_options import STARTS, FileOptions
from estimation.errors import EstimationError, Place, listing, suggest, warn
from estimation.kernels import verdicts
from estimation.kernels.kalman import unconditional_covariance
from estimation.kernels.threads import in_batches
from estimation.model.model import Model
from estimation.model.names import describe
from estimation.priors.joint import Priors
from estimation.statespace.form import Sample, StateSpaceForm
from estimation.statespace.observations import observations_for

OUTSIDE_PRIOR = len(verdicts.CAUSES) + 1
CAUSES = verdicts.CAUSES | {OUTSIDE_PRIOR: "outside the prior"}


class Posterior:
    """The unnormalised posterior of a model's estimated parameters.

    `priors` default to the file's `estimated_params`. The first `presample` periods are filtered
    but not counted in the likelihood. The filter's `start` is "stationary", exactly "diffuse" for
    unit roots, or "wide" as Dynare's lik_init=2; "auto" is diffuse only if the model needs it.

    The data are taken as they are. `read_posterior` follows a file's `estimation` command instead.
    """

    def __init__(
        self,
        model: Model,
        data: pd.DataFrame,
        priors: Priors | None = None,
        presample: int = 0,
        *,
        start: str = "auto",
    ) -> None:
        self._build(model, data, priors, presample, start, trend_origin=0.0)
        options = FileOptions(model._definition)
        options.refuse_unsupported(reads_datafile=False)
        if unused := options.not_met_by(len(self.data), presample, self._sample.start):
            warn(f"Posterior does not apply {listing(unused)}; read_posterior does.", options.place)

    def _build(
        self,
        model: Model,
        data: pd.DataFrame,
        priors: Priors | None,
        presample: int,
        start: str,
        trend_origin: float,
    ) -> None:
        self.model, self.data = model, observations_for(model, data)
        self.priors, self.presample = priors_for(model, priors), presample
        if not isinstance(presample, int | np.integer) or not 0 <= presample < len(self.data):
            cause = f"presample is {presample}, and the data have {len(self.data)} periods"
            raise EstimationError(cause, "Give a whole number that leaves some periods.")
        if start not in (starts := ["auto", *STARTS.values()]):
            raise EstimationError(f"'{start}' is not a start of the filter", suggest(start, starts))
        # A series that is missing throughout is dropped, which keeps the fast filter in play.
        self._series = [name for name in self.data if self.data[name].count()]
        self._form = StateSpaceForm(model, self.names, self._series)
        if start == "auto":
            variances = unconditional_covariance(self._form(self._some_draws())[0])
            start = (
                "diffuse"
                if len(variances) and np.isnan(variances).any(axis=(1, 2)).all()
                else "stationary"
            )
        self._sample = Sample(
            self.data[self._series].to_numpy(), int(presample), start, trend_origin
        )
        self._counts, self._counting = np.zeros(OUTSIDE_PRIOR + 1, dtype=int), threading.Lock()

    @property
    def names(self) -> list[str]:
        return list(self.priors.names)

    @property
    def rejections(self) -> dict[str, int]:
        """How many draws have had a density of minus infinity so far, by cause."""
        return name_causes(self._counts)

    def log_likelihood(self, values: Mapping[str, float] | None = None) -> float:
        """At the file's values, with `values` in their place."""
        point = self._point(values)
        form = StateSpaceForm(self.model, list(point), self._series)
        likelihoods, found = form.log_likelihood(np.array([list(point.values())]), self._sample)
        self._count(found)
        return float(likelihoods[0])

    def log_prior(self, values: Mapping[str, float] | None = None) -> float:
        point = self._point(values)
        draw = np.array([[point[name] for name in self.names]])
        return float(self.priors._log_density(draw)[0])

    def log_density(self, draws: np.ndarray, *, threads: int | None = None) -> np.ndarray:
        """Log prior plus log likelihood for each row of `draws`, in the order of `names`."""
        if isinstance(draws, pd.DataFrame) and set(draws.columns) == set(self.names):
            draws = draws[self.names]
        draws = np.asarray(draws, dtype=float)
        if draws.ndim != 2 or draws.shape[1] != len(self.names):
            cause = f"the draws have the shape {draws.shape}"
            raise EstimationError(cause, f"Give an array of shape (n, {len(self.names)}).")
        densities, found = self._evaluate(draws, threads)
        self._count(found)
        return densities

    def __repr__(self) -> str:
        return (
            f"<Posterior of {self.model._definition.file}: {len(self.names)} parameters, "
            f"{len(self._series)} series, {len(self.data)} periods>"
        )

    def _point(self, values: Mapping[str, float] | None) -> dict[str, float]:
        """The estimated parameters first, then whatever else `values` sets."""
        known = self.model._values
        point = {p.line.name: known.get(p.line.name, p.mean) for p in self.priors._each}
        return point | self.model._point(values)

    def _evaluate(self, draws: np.ndarray, threads: int | None) -> tuple[np.ndarray, np.ndarray]:
        densities, found = np.empty(len(draws)), np.empty(len(draws), dtype=int)

        def evaluate(rows: slice) -> None:
            densities[rows], found[rows] = self._evaluate_batch(draws[rows])

        in_batches(evaluate, len(draws), self._form.batch_size, threads)
        return densities, found

    def _evaluate_batch(self, draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        densities = self.priors._log_density(draws)
        inside = np.flatnonzero(densities > -np.inf)
        found = np.full(len(draws), OUTSIDE_PRIOR)
        likelihoods, found[inside] = self._form.log_likelihood(draws[inside], self._sample)
        densities[inside] += likelihoods
        return densities, found

    def _some_draws(self) -> np.ndarray:
        return np.vstack(
            [list(self._point(None).values()), self.priors._sample(63, np.random.default_rng(0))]
        )

    def _count(self, found: np.ndarray) -> None:
        with self._counting:
            self._counts += np.bincount(found, minlength=len(self._counts))


def prepared_posterior(
    model: Model,
    data: pd.DataFrame,
    priors: Priors | None,
    presample: int,
    start: str,
    trend_origin: float,
) -> Posterior:
    """For data to which the file's options have been applied already."""
    posterior = Posterior.__new__(Posterior)
    posterior._build(model, data, priors, presample, start, trend_origin)
    return posterior


def name_causes(counts: Sequence[int] | np.ndarray) -> dict[str, int]:
    return {cause: int(counts[code]) for code, cause in CAUSES.items() if counts[code]}


def count_causes(found: np.ndarray) -> dict[str, int]:
    return name_causes(np.bincount(found, minlength=OUTSIDE_PRIOR + 1))


def describe_causes(causes: Mapping[str, int], total: int) -> str:
    ranked = sorted(causes.items(), key=lambda item: -item[1])
    return listing(f"{cause} {100 * count / total:.3g}%" for cause, count in ranked)


def priors_for(model: Model, priors: Priors | None) -> Priors:
    """The priors under the model's own names, each with a description where there is one."""
    definition = model._definition
    if priors is not None and not isinstance(priors, Priors):
        cause = f"the priors are a {type(priors).__name__}"
        raise EstimationError(cause, "Give what read_priors returns.")
    lines = definition.estimated.values() if priors is None else [p.line for p in priors._each]
    if not lines:
        remedy = "Add an estimated_params block, or give a prior table."
        raise EstimationError("nothing is estimated", remedy, Place(definition.file))
    named = []
    for line in lines:
        name = model._proper_name(line.name, line.place)
        if name not in definition.parameters:
            # Dynare's own bounds. Without them the sign of an s.d. would give a second mode.
            least, most = (0.0, np.inf) if name.startswith("SE_") else (-1.0, 1.0)
            line = replace(line, lower=np.fmax(line.lower, least), upper=np.fmin(line.upper, most))
        if not line.distribution and math.isnan(line.initial):
            line = replace(line, initial=model._values.get(name, math.nan))
        description = line.description or describe(name, definition)
        named.append(replace(line, name=name, description=description))
    return Priors(named, flat=not any(line.distribution for line in named))
