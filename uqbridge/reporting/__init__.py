"""Figures, tables, the summary and the HTML report."""
