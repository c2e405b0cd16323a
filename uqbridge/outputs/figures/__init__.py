"""Figures of fragilities, demands and rates."""
