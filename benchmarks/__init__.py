"""Speed beside the peers, measured in one run. Start it with `make bench`."""
