"""OLS, 2SLS and 3SLS for systems of equations written as formulas over a dated table."""

from estimation.regression.result import Estimates, HypothesisTest, estimate

__all__ = ["Estimates", "HypothesisTest", "estimate"]
