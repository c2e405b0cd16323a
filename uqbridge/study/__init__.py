"""From a study file to an output folder."""
