"""How much of the prior a model can use. As in Dynare, its density is not rescaled for the rest."""

import math
from typing import NamedTuple

import numpy as np

from estimation.posterior.density import Posterior
from estimation.posterior.restricted_prior import sample_restricted
from estimation.posterior.restrictions import Restrictions
from estimation.priors.joint import Priors

_DRAWS = 4096
_FEWEST_HITS = 100


class PriorMass(NamedTuple):
    within_bounds: float
    solvable: float  # of that, the share with a likelihood that meets any restrictions
    error: float  # of the logarithm of their product

    @property
    def log_usable(self) -> float:
        usable = self.within_bounds * self.solvable
        return math.log(usable) if usable else math.nan


def shares_within_bounds(priors: Priors) -> dict[str, float]:
    if priors.is_flat:
        return {}
    return {prior.line.name: prior.share_within_bounds for prior in priors.marginals}


def prior_mass(posterior: Posterior) -> PriorMass:
    priors, random = posterior.priors, np.random.default_rng(0)
    within = math.prod(shares_within_bounds(priors).values())
    draws = priors.sample(_DRAWS, random)
    hits = int(np.isfinite(posterior.evaluate(draws, None).log_density).sum())
    if hits < _FEWEST_HITS and posterior.model.definition.restrictions:
        share = sample_restricted(
            priors, Restrictions(posterior.model, priors.names), 1, random
        ).share
        return PriorMass(within, share, math.nan)
    share = hits / _DRAWS
    return PriorMass(within, share, math.sqrt((1 - share) / hits) if hits else math.nan)
