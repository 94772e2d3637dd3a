"""Samplers, diagnostics, the marginal likelihood, maximum likelihood, and their results."""
