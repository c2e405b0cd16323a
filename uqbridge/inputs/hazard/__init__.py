"""Seismic hazard: curves, their files, and the earthquake scenarios of a site."""
