"""Errors, units, size limits, the reading of text and tables, and numba helpers."""
