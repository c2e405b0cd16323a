"""Column designs that meet target return periods."""
