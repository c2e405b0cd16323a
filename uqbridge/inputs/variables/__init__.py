"""Uncertain parameters: marginals, the Nataf model and correlated Latin hypercubes."""
