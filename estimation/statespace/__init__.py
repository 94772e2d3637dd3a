"""The observations, the state-space system that explains them, and its likelihood."""
