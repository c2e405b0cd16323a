"""Limit-state rates and probabilities."""
