"""Problems with known answers. Every solver gets each right, or refuses it and says why."""

import cvxpy as cp
import numpy as np
import pytest

import satopt as so
from satopt.solvers import SOLVERS

SIZES = np.array([10, 20, 30, 40, 50, 60, 70])
POPULATION = so.Population(np.repeat(np.arange(7), SIZES))
AIM = np.array([0.2, 0.9, 0.5, 0.25, 0.6, 0.5, 0.5])  # 140 units
GENERAL = {"auto", "slsqp", "search"}
CONVEX = GENERAL | {"osqp", "clarabel", "highs"}


def distance(aim):
    return so.Quadratic(np.diag(SIZES), -2 * SIZES * aim, SIZES @ aim**2 + 1)


def neyman():
    """Two clusters of 20, in which treatment triples the spread of the outcome."""
    y0 = np.tile([-1.0, 1.0], 20)
    return so.Population.from_potential_outcomes(np.repeat([0, 1], 20), y0, 3 * y0)


# The problem, its optimum, and the solvers that take it.
KNOWN = {
    "convex": (so.Problem(POPULATION, distance(AIM)), 1, CONVEX | {"scip"}),
    # With 12 treated in the fixed cluster, the other 132 are 0.6 of each of the rest.
    "fixed": (
        so.Problem(
            POPULATION, distance(np.full(7, 0.5)), treated=144, constraints=[so.Fix({5: 0.2})]
        ),
        1 + 60 * 0.3**2 + 220 * 0.1**2,
        CONVEX | {"scip"},
    ),
    # Each cluster's term is lowest, at 0, when it is whole, and 140 is a sum of sizes.
    "concave": (
        so.Problem(POPULATION, so.Quadratic(-np.eye(7), 1, 1)),
        1,
        GENERAL | {"vertex", "scip"},
    ),
    # The smallest clusters are cheapest: four fill up, and the fifth takes the last 40 units.
    "linear": (
        so.Problem(POPULATION, so.Quadratic(np.zeros((7, 7)), SIZES**2)),
        100 + 400 + 900 + 1600 + 40 * 50,
        CONVEX | {"vertex", "scip"},
    ),
    "budget": (
        so.Problem(
            POPULATION,
            so.Quadratic(np.zeros((7, 7)), {6: -70}, 100),
            constraints=[so.Budget([1, 1, 1, 1, 1, 1, 3], 190)],
        ),
        100 - 25,
        CONVEX | {"scip"},
    ),
    "kink": (so.Problem(POPULATION, so.Convex(lambda pi: cp.norm1(pi - AIM) + 1)), 1, CONVEX),
    "smooth": (so.Problem(POPULATION, so.Smooth(lambda pi: np.cosh(pi - AIM).sum())), 7, GENERAL),
    "neyman": (
        so.Problem(neyman(), so.StratifiedVariance(), treated=30),
        (20 / 19) * (9 / 15 + 1 / 5 - 4 / 20) / 2,
        GENERAL | {"clarabel", "highs", "scip"},
    ),
}


@pytest.mark.parametrize("solver", ["auto", *SOLVERS])
@pytest.mark.parametrize("name", KNOWN)
def test_known_problem(name, solver):
    problem, optimum, takers = KNOWN[name]
    if solver not in takers:
        with pytest.raises(so.SolverError, match="solver="):
            problem.solve(solver)
        return
    solution = problem.solve(solver)
    assert solution.design.counts.sum() == problem.treated
    assert solution.value == pytest.approx(optimum, rel=1e-9)
    assert solution.bound <= optimum * (1 + 1e-12)
    if solver != "slsqp" and name != "smooth" and (solver, name) != ("search", "kink"):
        assert solution.status == "optimal"


def test_no_proof_no_claim():
    solution = KNOWN["smooth"][0].solve()
    assert (solution.status, solution.bound, solution.gap) == ("feasible", -np.inf, np.inf)
