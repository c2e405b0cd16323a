"""Seismic hazard curves."""
