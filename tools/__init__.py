"""What the Makefile runs. All but `manual` must work before anything is installed."""
