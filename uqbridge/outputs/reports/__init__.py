"""Output folders with their HTML reports and CSV tables."""
