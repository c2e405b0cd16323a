"""Where the variability comes from: records, models, and which parameter."""
