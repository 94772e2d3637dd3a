"""Franciscão (2024): deliverable and domestic non-deliverable forwards under a currency cap."""

from estimation.studies.forward_settlement.model import Equilibrium, Parameters, solve

__all__ = ["Equilibrium", "Parameters", "solve"]
