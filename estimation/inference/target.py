"""A posterior as the samplers see it: in unbounded coordinates, with its own counts."""

import numpy as np

from estimation.errors import EstimationError, Place
from estimation.posterior.density import Posterior
from estimation.posterior.rejections import describe_causes, name_causes, starting_counts
from estimation.priors.coordinates import Coordinates

_PRIOR_BATCH = 1024
_MOST_PRIOR_BATCHES = 200
_HOPELESS_AFTER = 20


class PosteriorTarget:
    def __init__(self, posterior: Posterior, threads: int | None) -> None:
        self._posterior, self._threads = posterior, threads
        self.coordinates = Coordinates(posterior.priors.lower, posterior.priors.upper)
        self.dimension = len(posterior.names)
        self.counts = starting_counts()

    def log_density(self, points: np.ndarray) -> np.ndarray:
        draws, log_jacobian = self.coordinates.to_natural(points)
        densities, found = self._posterior.evaluate(draws, self._threads)
        self.counts += np.bincount(found, minlength=len(self.counts))
        return densities + log_jacobian

    def natural_log_density(self, points: np.ndarray) -> np.ndarray:
        """Without the Jacobian, so that its peak is the mode in natural units."""
        draws = self.coordinates.to_natural(points)[0]
        return self._posterior.evaluate(draws, self._threads).log_density

    def starts(self, count: int, random: np.random.Generator) -> np.ndarray:
        """Draws from the prior at which the model has a likelihood."""
        found = np.empty((0, self.dimension))
        for batch in range(_MOST_PRIOR_BATCHES):
            size = _PRIOR_BATCH if batch > 3 else count
            points = self.coordinates.to_unbounded(self._posterior.sample_prior(size, random))
            points = points[np.isfinite(points).all(axis=1)]
            found = np.vstack([found, points[np.isfinite(self.log_density(points))]])
            if len(found) >= count:
                return found[:count]
            if batch > _HOPELESS_AFTER and not len(found):
                break
        tried = max(1, int(self.counts.sum()))
        causes = describe_causes(name_causes(self.counts), tried)
        raise EstimationError(
            f"only {len(found)} of {tried:,} draws from the prior have a likelihood ({causes})",
            "Move the priors to where the model has a solution; 'estimation check' says more.",
            Place(self._posterior.model.definition.file),
        )
