"""Proved lower bounds, by Lagrangian relaxation. docs/solvers.md gives the argument."""
