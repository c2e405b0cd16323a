"""Sorting a model's commands: what is its physics, what is set aside, and what still needs a gravity analysis."""

from uqbridge.simulation.model.stages.sorting import sort_function, sort_script

__all__ = ["sort_function", "sort_script"]
