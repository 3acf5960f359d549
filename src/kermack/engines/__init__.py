"""A model to trajectories: generated code, random numbers, and one file for each engine."""
