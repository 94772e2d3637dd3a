"""Volkan (1998): currency substitution under cash in advance, with a cost of conversion."""

from estimation.studies.currency_substitution.parameters import Parameters
from estimation.studies.currency_substitution.solution import Solution, solve

__all__ = ["Parameters", "Solution", "solve"]
