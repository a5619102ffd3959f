"""A problem, the route that it takes through the solvers, and its solution."""

from satopt.problem.comparison import compare_solvers
from satopt.problem.problem import Problem
from satopt.problem.solution import Solution

__all__ = ["Problem", "Solution", "compare_solvers"]
