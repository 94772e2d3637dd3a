"""Methods that do not linearise: perfect foresight, the extended path, and value iteration."""

from estimation.nonlinear.foresight import extended_path, perfect_foresight

__all__ = ["extended_path", "perfect_foresight"]
