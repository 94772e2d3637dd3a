"""Brázdik (2010): the posterior of a Czech small-open-economy model."""
