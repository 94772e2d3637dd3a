"""What a sampler needs, and what it offers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from estimation.errors import EstimationError, suggest

SAMPLERS = ("dime", "rwmh")
State: TypeAlias = dict[str, Any]  # of arrays, and of what JSON can hold


@dataclass(frozen=True)
class Settings:
    """Everything besides the posterior that decides the draws."""

    seed: int = 0
    sampler: str = "dime"
    min_ess: int = 2000
    max_r_hat: float = 1.01
    max_draws: int = 10_000_000  # proposals, over all walkers and with burn-in
    ensembles: int = 2
    walkers: int | None = None  # in each ensemble

    def __post_init__(self) -> None:
        if self.sampler not in SAMPLERS:
            raise EstimationError(
                f"'{self.sampler}' is not a sampler", suggest(self.sampler, SAMPLERS)
            )
        least = {"seed": 0, "min_ess": 1, "max_draws": 1, "ensembles": 2, "walkers": 2}
        for name, bound in least.items():
            value = getattr(self, name)
            if value is None and name == "walkers":
                continue
            if not isinstance(value, int | float | np.integer) or value % 1 or value < bound:
                raise EstimationError(
                    f"{name} is {value}", f"Give a whole number, at least {bound}."
                )
            object.__setattr__(self, name, int(value))
        if not 1 < self.max_r_hat < np.inf:
            raise EstimationError(f"max_r_hat is {self.max_r_hat}", "Give a number above 1.")


class WarmStart(NamedTuple):
    paths: np.ndarray  # of an earlier run: (rows, walkers, dimension)
    points: np.ndarray  # some of those draws
    weights: np.ndarray  # that turn them into draws of the new target


class Checkpoint(Protocol):
    def load(self) -> State | None: ...

    def offer(self, state: Callable[[], State]) -> None:
        """Save the state if it is time to."""


class Target(Protocol):
    dimension: int

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """(n, dimension) to (n,), with minus infinity for a rejected point and never NaN."""

    def starts(self, count: int, random: np.random.Generator) -> np.ndarray:
        """Widely spread points with a finite density."""


class Sampler(Protocol):
    """Walkers that advance together, in one batch."""

    independent_walkers: bool
    points: np.ndarray  # (walkers, dimension)
    densities: np.ndarray

    def step(self) -> int:
        """Move once, and return how many walkers accepted their proposal."""

    def learn(self, paths: np.ndarray) -> bool:
        """Improve the proposals from the walkers' own past; say whether a new mode was found."""

    def peaks(self) -> list[np.ndarray]:
        """Local modes that it has come across."""

    def state(self) -> State:
        """All that later steps depend on."""

    def restore(self, state: State) -> None: ...
