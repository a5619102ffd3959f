from copy import copy

import cvxpy as cp
import numpy as np
import pytest
from scipy import stats

import satopt as so
from formulations.moments.permutation import PermutationMoments
from satopt.solvers.moments import (
    moment_cvxpy,
    randomized_rivals,
    randomized_value,
    randomized_violations,
)
from tests.solvers.moments.cases import program, solve, varied

EQUAL, UNEQUAL = [10] * 6, [6, 8, 10, 10, 12, 14]


@pytest.mark.parametrize("sizes", [EQUAL, UNEQUAL])
@pytest.mark.parametrize(
    ("saturations", "constraint", "broken"),
    [
        ([0.2, 0.2, 0.5, 0.5, 0.8, 0.8], so.Bounds(0.2, 0.8), []),
        ([0.1, 0.2, 0.5, 0.5, 0.8, 0.9], so.Bounds(0.2, 0.9), ["Bounds"]),
        ([0.2, 0.2, 0.5, 0.5, 0.8, 0.8], so.Levels([0.2, 0.8]), ["Levels"]),
        ([0, 0, 0, 1, 1, 1], so.MinPerArm(1), ["MinPerArm"]),
        ([0.6] * 6, so.Budget(1, 35), ["Budget", "the total"]),
        ([0.4] * 5 + [1], so.Bounds(), ["symmetry"]),
    ],
)
def test_violations_are_named(sizes, saturations, constraint, broken):
    population = varied(0, sizes)
    compiled = program(population, so.SymmetricMoments(), 30, constraint)
    assert randomized_violations(compiled, so.RandomizedDesign(population, saturations)) == broken


def test_only_unequal_sizes_may_meet_the_total_in_expectation():
    for sizes, broken in ((EQUAL, ["the total"]), (UNEQUAL, [])):
        population = varied(0, sizes)
        compiled = program(population, so.RandomizedMoments(), 25)
        drawn = so.IndependentDesign(population, stats.uniform(1 / 6, 1 / 2))
        for design in (so.clustered(population, 25), drawn):
            assert randomized_violations(compiled, design) == broken
        assert not randomized_violations(compiled, so.stratified(population, 25))


def test_a_budget_must_hold_in_the_dearest_draw():
    population = varied(0, UNEQUAL)
    for limit, broken in ((36, []), (35, ["Budget"])):
        compiled = program(population, so.RandomizedMoments(), 30, so.Budget(1, limit))
        assert randomized_violations(compiled, so.clustered(population)) == broken


def test_the_asymptotic_value_is_the_papers_polynomial():
    population, saturations = varied(0, EQUAL), np.array([0, 0.1, 0.3, 0.5, 0.5, 1])
    x = saturations - 0.4
    expected = so.paper.asymptotic_moments(population, 24).mse(*(np.mean(x**k) for k in (2, 3, 4)))
    compiled = program(population, so.SymmetricMoments(exact=False), 24)
    for design in (
        so.RandomizedDesign(population, saturations),
        so.DeterministicDesign(population, 10 * saturations),
    ):
        assert randomized_value(compiled, design) == (pytest.approx(expected), 0)


@pytest.mark.parametrize("target", ["mse", "variance", "bias"])
def test_the_standard_error_is_the_spread_over_samples(target, monkeypatch):
    population = varied(0, np.arange(5, 25))
    compiled = program(population, so.RandomizedMoments(target), 145)
    design, results = so.RandomizedDesign(population, [0.2, 0.8] * 10), []
    monkeypatch.setattr("satopt.designs.sampling.MOST_ROWS", 300)
    for seed in range(100):
        monkeypatch.setattr("satopt.evaluation.formula._SEED", seed)
        results.append(randomized_value(compiled, copy(design)))  # a design keeps its sample
    values, errors = np.transpose(results)
    assert errors.mean() == pytest.approx(values.std(), rel=0.25)


@pytest.mark.parametrize("objective", [so.RandomizedMoments, so.SymmetricMoments])
@pytest.mark.parametrize("sizes", [EQUAL, UNEQUAL, [10] * 7, [30] * 2])
@pytest.mark.parametrize("constraint", [so.Bounds(0.1, 0.8), so.Levels([0, 0.2, 0.5, 0.8, 1])])
def test_rivals_are_feasible_and_expose_a_poor_design(objective, sizes, constraint):
    population = varied(0, sizes, 20).replace(spillover=20)
    compiled = program(population, objective(), sum(sizes) // 2, constraint)
    poor = so.stratified(population)
    rivals = randomized_rivals(compiled, poor, np.random.default_rng(0))
    assert list(rivals) == ["even split", "random designs", "near neighbours"]
    assert not any(randomized_violations(compiled, r) for kind in rivals.values() for r in kind)
    for kind in ("random designs", "near neighbours"):
        assert min(randomized_value(compiled, r) for r in rivals[kind]) < randomized_value(
            compiled, poor
        )


@pytest.mark.parametrize(
    ("coefficients", "names"),
    [
        ((1, -2, 9, 5, 3), {"mu2", "mu4"}),
        ((1, -1, 9, 5, -3), {"mu2", "mu4"}),
        ((1, -0.3, 2, 0, 30), {"mu2", "excess"}),
    ],
)
@pytest.mark.parametrize("treated", [18, 30, 42])
def test_the_cvxpy_form_has_the_papers_optimum(coefficients, names, treated, monkeypatch):
    moments = PermutationMoments(coefficients, -0.1, 1.0)
    monkeypatch.setattr("satopt.solvers.moments.value.permutation_moments", lambda *_: moments)
    problem = moment_cvxpy(program(varied(0, EQUAL), so.SymmetricMoments(), treated))
    closed = so.paper.symmetric_optimum(moments, share=treated / 60)
    assert {variable.name() for variable in problem.variables()} == names
    assert problem.solve(solver=cp.CLARABEL) == pytest.approx(closed.value, abs=1e-6)


def test_the_cvxpy_form_knows_of_bounds_and_of_an_odd_cluster():
    compiled = program(varied(0, [1000] * 5, 3), so.SymmetricMoments(), 2000, so.Bounds(0.1, 1))
    relaxed = moment_cvxpy(compiled).solve(solver=cp.CLARABEL)
    assert relaxed == pytest.approx(solve(compiled).bound, rel=1e-5)


def test_the_cvxpy_form_says_why_there_is_none(monkeypatch):
    concave = PermutationMoments((1, 0, -1, 0, 0), 0, 0)
    monkeypatch.setattr("satopt.solvers.moments.value.permutation_moments", lambda *_: concave)
    for sizes, objective, reason in [
        (UNEQUAL, so.SymmetricMoments(), "several sizes"),
        (EQUAL, so.RandomizedMoments(), "μ3"),
        (EQUAL, so.SymmetricMoments(), "concave"),
    ]:
        with pytest.raises(so.SolverError, match=reason):
            moment_cvxpy(program(varied(0, sizes), objective, 30))
