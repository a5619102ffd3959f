"""Solvers, and the protocol that a user's own solver follows."""

from satopt.solvers.allocation.solver import Allocation
from satopt.solvers.base import Solver, SolverOptions, SolverResult
from satopt.solvers.convex import ConvexSolver
from satopt.solvers.highs import Highs
from satopt.solvers.moments import Moments
from satopt.solvers.program import Program
from satopt.solvers.scip import Scip
from satopt.solvers.search import Search
from satopt.solvers.slsqp import Slsqp
from satopt.solvers.vertex import Vertex

__all__ = ["Program", "Search", "Solver", "SolverOptions", "SolverResult"]

_BUILT_IN: list[Solver] = [
    ConvexSolver("osqp"),
    ConvexSolver("clarabel"),
    Slsqp(),
    Vertex(),
    Search(),
    Moments(),
    Allocation(),
    Highs(),
    Scip(),
]
SOLVERS = {solver.name: solver for solver in _BUILT_IN}
