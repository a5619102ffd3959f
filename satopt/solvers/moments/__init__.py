"""The best randomized design: saturations that are permuted at random over the clusters."""

from satopt.solvers.moments.convex import moment_cvxpy
from satopt.solvers.moments.feasibility import randomized_feasible, randomized_violations
from satopt.solvers.moments.rivals import randomized_rivals
from satopt.solvers.moments.solver import Moments, describe
from satopt.solvers.moments.value import randomized_value

__all__ = [
    "Moments",
    "describe",
    "moment_cvxpy",
    "randomized_feasible",
    "randomized_rivals",
    "randomized_value",
    "randomized_violations",
]
