"""Failure intensities, the fragility type and point estimators."""
