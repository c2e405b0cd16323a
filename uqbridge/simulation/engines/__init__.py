"""Solvers that run one dynamic analysis."""
