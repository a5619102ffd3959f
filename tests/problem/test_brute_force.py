from itertools import combinations

import pytest

import satopt as so
from satopt.solvers import enumeration
from tests.problems import random_problem


def check_solution(known, solution, feasible):
    counts = solution.design.counts.to_numpy()
    best = min(map(known.value, feasible))
    assert any((counts == n).all() for n in feasible)
    assert solution.value == pytest.approx(known.value(counts), abs=1e-9)
    assert solution.terms.sum() == pytest.approx(solution.value, abs=1e-9)
    assert solution.bound <= best + 1e-10
    return best


@pytest.mark.parametrize("seed", range(200))
def test_auto_equals_brute_force(seed):
    known = random_problem(seed)
    if feasible := known.feasible():
        solution = known.problem.solve()
        assert solution.value == pytest.approx(check_solution(known, solution, feasible), abs=1e-9)
        assert solution.status == "optimal"
        return
    with pytest.raises(so.InfeasibleError) as caught:
        known.problem.solve()
    sizes = range(len(known.holds) + 1)
    smallest = next(k for k in sizes for c in combinations(known.holds, k) if not known.feasible(c))
    assert len(caught.value.conflict) == smallest
    works = [t for t in range(1, known.sizes.sum()) if known.feasible(total=t)]
    below = [t for t in works if t < known.problem.treated][-1:]
    above = [t for t in works if t > known.problem.treated][:1]
    assert caught.value.nearest_totals == (*below, *above)


@pytest.mark.parametrize("seed", range(200, 300))
def test_the_routes_for_large_problems_equal_brute_force(seed, monkeypatch):
    """With enumeration switched off, the annealer, the bounds and the MILP do the work."""
    monkeypatch.setattr(enumeration, "_MOST_DESIGNS", 0)
    known = random_problem(seed)
    if feasible := known.feasible():
        solution = known.problem.solve(so.Search(effort=0.05))
        assert solution.value == pytest.approx(check_solution(known, solution, feasible), abs=1e-9)
    else:
        # Nothing short of enumeration can prove that a SmoothConstraint cannot hold.
        smooth = any(isinstance(c, so.SmoothConstraint) for c in known.problem.constraints)
        with pytest.raises((so.InfeasibleError, so.SolverError) if smooth else so.InfeasibleError):
            known.problem.solve()


@pytest.mark.parametrize("solver", ["osqp", "clarabel", "slsqp", "vertex", "scip"])
def test_a_named_solver_is_feasible_and_its_bound_valid_or_it_refuses(solver):
    solved = 0
    for seed in range(300, 380):
        known = random_problem(seed)
        if not (feasible := known.feasible()):
            continue
        try:
            solution = known.problem.solve(solver)
        except so.SolverError as error:
            assert "Use solver='auto'" in str(error)
            continue
        best = check_solution(known, solution, feasible)
        assert not any("is not used" in note for note in solution.notes)
        if solver in ("vertex", "scip"):
            assert solution.value == pytest.approx(best, rel=1e-5, abs=1e-7)
        solved += 1
    assert solved >= 3
