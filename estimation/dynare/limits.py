"""Limits on a model file, far above real use, that keep a mistake from eating the machine."""

FILE_MEGABYTES = 4
EXPANDED_CHARACTERS = 4_000_000
MACRO_STEPS = 500_000
MACRO_ITEMS = 100_000
MACRO_NESTING = 40
PARENTHESES = 200
LEAD_OR_LAG = 200
VARIABLES = 1000  # with those that stand for long leads and lags; shocks have the same limit
