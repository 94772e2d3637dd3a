"""Adda and Boucekkine: liquidity constraints with habit and durability."""

from estimation.studies.liquidity_constraints.consumer import (
    Parameters,
    respond,
    simulate,
    simulate_exactly,
)

__all__ = ["Parameters", "respond", "simulate", "simulate_exactly"]
