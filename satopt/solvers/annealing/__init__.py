"""Simulated annealing on whole counts, compiled, for objectives that are quartics."""
