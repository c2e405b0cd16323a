"""Figures, reports, exports and summary.json."""
