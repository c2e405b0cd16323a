"""Posteriors behind the fragility bands."""
