"""From a definition to its steady state, its solution and its regimes."""
