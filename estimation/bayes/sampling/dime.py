"""emcee's ensemble sampler with the DIME move (Boehl 2022), started from the prior."""

import emcee
import numpy as np

from estimation.bayes.sampling.dime_move import QuickDimeMove
from estimation.bayes.sampling.mixture import fit_mixture
from estimation.bayes.sampling.sampler import Target
from estimation.bayes.sampling.scout import Scout
from estimation.errors import EstimationError
from estimation.kernels.lanes import WIDTH

_WALKERS_PER_PARAMETER = 4
_FEWEST_WALKERS = 64
_FIRST_CLIMBS, _STEPS_PER_CLIMB = 3, 150  # keeps the scout to under a tenth of the evaluations
# Frequent independence proposals shrink a cloud that is still travelling, and so slow it down.
_INDEPENDENCE_SHARES = 0.1, 0.7  # during burn-in, and after


class _BatchSampler(emcee.EnsembleSampler):
    def compute_log_prob(self, coords: np.ndarray) -> tuple[np.ndarray, None]:
        """Without emcee's check of each walker in turn: a target never gives NaN."""
        return self.log_prob_fn(coords), None


class Dime:
    independent_walkers = False

    def __init__(self, target: Target, walkers: int | None, random: np.random.Generator) -> None:
        walkers = walkers or default_walkers(target.dimension)
        if walkers < (fewest := max(8, 2 * target.dimension)):
            cause = f"{walkers} walkers are too few for {target.dimension} parameters"
            raise EstimationError(cause, f"Use at least {fewest}.")
        move = QuickDimeMove(aimh_prob=_INDEPENDENCE_SHARES[0])
        self._sampler = _BatchSampler(walkers, target.dimension, target.log_density, moves=move)
        self.points = target.starts(walkers, random)
        self.densities = target.log_density(self.points)
        seeded = np.random.RandomState(random.integers(2**32)).get_state()
        state = emcee.State(self.points, self.densities, random_state=seeded)
        self._move, self._scout, self._steps_taken = move, Scout(target.log_density), 0
        self._steps = self._sampler.sample(
            state, iterations=None, store=False, skip_initial_state_check=True
        )

    def step(self) -> int:
        state = next(self._steps)
        self._steps_taken += 1
        self.points, self.densities = state.coords, state.log_prob
        return int(self._move.accepted.sum())

    def learn(self, paths: np.ndarray) -> None:
        climbs = _FIRST_CLIMBS + self._steps_taken // _STEPS_PER_CLIMB
        self._scout.search(paths.reshape(-1, paths.shape[-1]), self.densities.max(), climbs)
        mixture = fit_mixture(paths)
        for peak, covariance in self._scout.peaks:
            mixture = mixture.with_component(peak.point, covariance)
        self._move.mixture, self._move.aimh_prob = mixture, _INDEPENDENCE_SHARES[1]

    def peaks(self) -> list[np.ndarray]:
        return [peak.point for peak, _ in self._scout.peaks]


def default_walkers(dimension: int) -> int:
    """Each half of the ensemble is one batch, and fills whole vectors."""
    return max(_FEWEST_WALKERS, -(-_WALKERS_PER_PARAMETER * dimension // (2 * WIDTH)) * 2 * WIDTH)
