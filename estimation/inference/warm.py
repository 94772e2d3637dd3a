"""Starting from an earlier posterior, where it is still close to the new one."""

import logging

import numpy as np
from scipy.special import softmax

from estimation.inference.result import Fit
from estimation.inference.sampling.sampler import Settings, WarmStart
from estimation.inference.target import PosteriorTarget

_log = logging.getLogger("estimation")
_TRIED = 1024
_LEAST_OVERLAP = 0.05  # the effective share of the tried draws under the new density


def warm_starts(
    previous: Fit, names: list[str], targets: list[PosteriorTarget], settings: Settings
) -> list[WarmStart] | None:
    """Each ensemble takes from one earlier ensemble alone, so they stay independent."""
    is_comparable = previous.posterior.names == names and previous.settings.ensembles >= len(
        targets
    )
    if settings.sampler != "dime" or not is_comparable or not previous.converged:
        return None
    starts = []
    for ensemble, target in enumerate(targets):
        own = previous.stats["ensemble"] == ensemble
        order = np.lexsort([previous.stats[key][own] for key in ("walker", "step")])
        draws, before = previous.chains[own][order], previous.stats["lp"][own][order]
        points = target.coordinates.to_unbounded(draws)
        if not np.isfinite(points).all():  # the bounds have moved
            return None
        tried = slice(None, None, -(-len(points) // _TRIED))
        shifts = (
            target.log_density(points[tried])
            - target.coordinates.to_natural(points[tried])[1]
            - before[tried]
        )
        weights = softmax(shifts) if np.isfinite(shifts).any() else np.eye(len(shifts))[0]
        if 1 / (weights @ weights) < _LEAST_OVERLAP * len(weights):
            _log.info(
                "The posterior has moved too far from the last one, so it starts from the prior."
            )
            return None
        paths = points.reshape(-1, previous.record.walkers, len(names))
        starts.append(WarmStart(paths, points[tried], weights))
    _log.info("Starting from the last posterior.")
    return starts
