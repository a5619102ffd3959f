"""Covariate balance over whole, unequal clusters, against a list of every subset."""

import cvxpy as cp
import numpy as np
import pytest

import satopt as so
from satopt.solvers import enumeration

RNG = np.random.default_rng(0)
SIZES, G = RNG.integers(10, 60, 16), RNG.normal(size=(2, 16))
G -= G.mean(axis=1, keepdims=True)
TOTAL = int(SIZES.sum() // 2)
SUBSETS = np.arange(2**16)[:, None] >> np.arange(16) & 1
SUBSETS = SUBSETS[SUBSETS @ SIZES == TOTAL]
OBJECTIVES = {
    "linear": (so.Convex(lambda pi: cp.norm_inf(G @ pi)), np.inf),
    "convex": (so.Convex(lambda pi: cp.norm(G @ pi)), 2),
    "smooth": (so.Smooth(lambda pi: np.abs(G @ pi).sum()), 1),
}


def case(name):
    objective, order = OBJECTIVES[name]
    population = so.Population(np.repeat(np.arange(16), SIZES))
    problem = so.Problem(population, objective, treated=TOTAL, constraints=[so.Levels([0, 1])])
    return problem, np.linalg.norm(SUBSETS @ G.T, order, axis=1).min()


@pytest.mark.parametrize("name", OBJECTIVES)
def test_a_small_case_is_enumerated_whatever_the_objective(name):
    problem, best = case(name)
    found = problem.solve("search")
    assert (found.status, found.value) == ("optimal", pytest.approx(best))


@pytest.mark.parametrize("name", ["linear", "convex"])
def test_highs_proves_the_optimum(name):
    problem, best = case(name)
    found = problem.solve("highs")
    assert (found.status, found.value) == ("optimal", pytest.approx(best, rel=1e-3))
    assert found.bound <= best
    assert "highs" in problem.explain()


def test_the_search_moves_among_designs_with_the_same_total(monkeypatch):
    monkeypatch.setattr(enumeration, "_MOST_CELLS_ON_LEVELS", 0)
    problem, best = case("smooth")
    assert problem.solve(so.Search(effort=0.2)).value == pytest.approx(best)
