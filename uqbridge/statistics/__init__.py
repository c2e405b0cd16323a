"""From responses to fragilities, rates and sensitivities. Nothing here runs an analysis."""
