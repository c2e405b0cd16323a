"""A numba solver for the commands of an OpenSeesPy model, which runs many analyses side by side."""
