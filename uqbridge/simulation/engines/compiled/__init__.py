"""A numba solver for the commands of an OpenSeesPy model, which runs many analyses side by side.

docs/compiled-engine.md gives the equations, the terms and the job of each file.
"""
