"""Finding the peaks of a posterior."""
