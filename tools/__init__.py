"""What the Makefile runs. Only the standard library is used, since nothing is installed yet."""
