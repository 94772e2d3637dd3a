"""Downloading series from Eurostat and FRED. Nothing else in the package uses the network."""
