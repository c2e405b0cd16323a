"""Screening an inventory from a few analysed bridges (Lau et al.)."""
