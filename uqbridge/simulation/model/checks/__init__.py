"""Checks of a model before it is shaken. Each finds a mistake that would give a plausible, wrong answer."""
