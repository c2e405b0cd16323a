"""Figures of fragilities, demands, rates and sites, and the look that they share."""
