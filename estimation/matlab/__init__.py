"""The small MATLAB that model, steady-state and data files use."""
