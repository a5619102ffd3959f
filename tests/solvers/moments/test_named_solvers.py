import numpy as np
import pytest

import satopt as so
from formulations.moments.permutation import PermutationMoments
from satopt.solvers import SOLVERS, SolverOptions
from satopt.solvers.moments import randomized_value
from tests.oracle import random_case
from tests.solvers.moments.cases import multisets, permuted, program, solve, symmetric, varied


@pytest.mark.parametrize("seed", range(12))
def test_the_bound_and_the_design_lie_either_side_of_the_enumerated_optimum(seed):
    clusters, total = [(4, 6), (3, 6), (4, 5), (3, 4)][seed % 4]
    case, target = (
        random_case(seed, [12 // clusters] * clusters),
        ["mse", "variance", "bias"][seed % 3],
    )
    weights = {"mse": (1, 1), "variance": (0, 1), "bias": (1, 0)}[target]
    every = filter(symmetric, multisets(range(12 // clusters + 1), clusters, total))
    least = min(weights[0] * b**2 + weights[1] * v for b, v in (permuted(case, c) for c in every))
    problem = so.Problem(case.population, so.SymmetricMoments(target), treated=total)
    for name in ("clarabel", "osqp"):
        solution = problem.solve(name)
        assert solution.bound <= least + 1e-12
        assert least <= solution.value + 1e-12


@pytest.mark.parametrize("target", ["mse", "variance"])
@pytest.mark.parametrize("spillover", [0, 0.3, 1, 5])
@pytest.mark.parametrize("clusters", [40, 41])
def test_compare_solvers_shows_cvxpy_beside_the_exact_solver(target, spillover, clusters):
    population = varied(0, [100] * clusters, spillover)
    problem = so.Problem(
        population, so.SymmetricMoments(target), treated=0.4, constraints=[so.Bounds(0.1)]
    )
    table = so.compare_solvers(problem, ["moments", "clarabel", "osqp"])
    best = table.value["moments"]
    assert table.value.tolist() == pytest.approx([best] * 3, rel=0.01)
    assert table.bound.tolist() == pytest.approx([best] * 3, rel=0.01)
    assert (table.bound <= best).all()


def test_only_clarabel_takes_a_worst_case():
    scenarios = [varied(0, [50] * 20).replace(spillover=s) for s in (0.5, 2)]
    problem = so.Problem(scenarios[0], so.WorstCase(so.SymmetricMoments(), scenarios))
    table = so.compare_solvers(problem, ["moments", "clarabel", "osqp"])
    assert table.value["clarabel"] == pytest.approx(table.value["moments"], rel=0.01)
    assert table.bound["clarabel"] <= table.value["moments"]
    assert "worst case" in table.note["osqp"]


def test_a_named_solver_says_why_it_cannot_take_a_randomized_problem():
    for sizes, objective, reason in [
        ([4, 6, 8], so.SymmetricMoments(), "several sizes"),
        ([6, 6, 6], so.RandomizedMoments(), "μ3"),
    ]:
        with pytest.raises(so.SolverError, match=reason):
            so.Problem(varied(0, sizes), objective).solve("clarabel")


def test_a_negative_asymptotic_value_is_not_floored(monkeypatch):
    moments = PermutationMoments((0.1, -1, 0, 0, 0), 0, 0)
    monkeypatch.setattr("satopt.solvers.moments.value.asymptotic_moments", lambda *_: moments)
    compiled = program(varied(0, [4] * 4), so.SymmetricMoments(exact=False), 8)
    assert compiled.objective.floor == -np.inf
    for result in (solve(compiled), SOLVERS["osqp"].solve(compiled, SolverOptions())):
        assert randomized_value(compiled, result.design)[0] == pytest.approx(0.1 - 0.25)
        assert result.bound == pytest.approx(0.1 - 0.25, abs=1e-5)
    solution = so.Problem(varied(0, [4] * 4), so.SymmetricMoments(exact=False)).solve()
    assert (solution.value, solution.bound) == pytest.approx((-0.15, -0.15))
