"""Priors, the posterior, samplers and the marginal likelihood."""
