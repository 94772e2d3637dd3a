"""The default sampler: survey the modes, fit a proposal to each, then run independent chains."""
