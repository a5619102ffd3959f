"""Every claim about a user's cvxpy expression is checked against brute force in NumPy."""

import numpy as np
import pytest

import satopt as so
from satopt.solvers import enumeration
from tests.atoms import wide_problem


def outcome(known, solver):
    """Check what is claimed, and return the status, or the kind of refusal."""
    try:
        solution = known.problem.solve(solver)
    except so.InfeasibleError:
        assert not known.values
        return "infeasible"
    except so.SolverError:
        return "refused" if known.values and np.isfinite(known.optimum) else "nothing to find"
    best, noise = known.optimum, 1e-8 * (1 + abs(known.optimum))
    assert solution.value == pytest.approx(known.values[tuple(solution.design.counts)], abs=noise)
    assert solution.bound <= best + noise
    assert not any("is not used" in note for note in solution.notes)
    if solution.status == "optimal":
        assert solution.value <= best + 1e-3 * abs(best) + noise
    return "found" if solution.value <= best + noise else "missed"


@pytest.mark.parametrize("seed", range(66))
def test_a_small_problem_is_solved(seed):
    assert outcome(wide_problem(seed), "auto") in ("found", "infeasible", "nothing to find")


@pytest.mark.parametrize("solver", ["search", "highs", "clarabel"])
def test_the_routes_for_large_problems_claim_nothing_false(solver, monkeypatch):
    monkeypatch.setattr(enumeration, "_MOST_DESIGNS", 0)
    monkeypatch.setattr(enumeration, "_MOST_CELLS_ON_LEVELS", 0)
    chosen = so.Search(effort=0.01) if solver == "search" else solver
    feasible = [known for seed in range(100, 122) if (known := wide_problem(seed)).values]
    assert [outcome(known, chosen) for known in feasible].count("found") >= len(feasible) / 3
