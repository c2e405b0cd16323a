"""Bayesian fragility bands and limit-state rate bounds for bridges."""

__version__ = "0.1.0"
