"""Applying a method to every limit state, and comparing methods."""
