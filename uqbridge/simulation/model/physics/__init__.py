"""Measuring and correcting a model in OpenSees: masses, modes, damping, constraints and gauges."""
