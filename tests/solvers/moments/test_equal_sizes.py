import numpy as np
import pytest

import satopt as so
from formulations.moments.permutation import PermutationMoments, central_moments
from satopt.solvers.base import OPTIMAL_GAP, relative_gap
from satopt.solvers.clock import Clock
from satopt.solvers.moments import (
    describe,
    randomized_feasible,
    randomized_value,
    randomized_violations,
)
from satopt.solvers.moments.families import families
from satopt.solvers.moments.value import MomentPolynomial
from satopt.solvers.moments.whole import branch_and_bound
from tests.oracle import random_case
from tests.solvers.moments.cases import multisets, permuted, program, solve, symmetric, varied

WEIGHTS = {"mse": (1, 1), "variance": (0, 1), "bias": (1, 0)}
OBJECTIVES = (so.RandomizedMoments, so.SymmetricMoments)


def counts_of(design):
    counts = design.saturations * design.layout.sizes
    assert counts == pytest.approx(counts.round(), abs=1e-9)
    return tuple(counts.round().astype(int).tolist())


@pytest.mark.parametrize(
    ("clusters", "size", "total"),
    [
        (1, 6, 2),
        (2, 6, 5),
        (3, 4, 6),
        (3, 4, 7),
        (4, 3, 6),
        (4, 3, 8),
        (4, 3, 5),
        (5, 2, 5),
        (6, 2, 6),
    ],
)
def test_equals_brute_force_over_multisets_and_assignments(clusters, size, total):
    case = random_case(clusters + total, [size] * clusters)
    errors = {c: permuted(case, c) for c in multisets(range(size + 1), clusters, total)}
    for objective in OBJECTIVES:
        family = [c for c in errors if objective is so.RandomizedMoments or symmetric(c)]
        for target, (b, v) in WEIGHTS.items():
            values = {c: b * errors[c][0] ** 2 + v * errors[c][1] for c in family}
            compiled = program(case.population, objective(target), total)
            result = solve(compiled)
            best = pytest.approx(min(values.values()), rel=1e-9, abs=1e-14)
            assert values[counts_of(result.design)] == best
            assert (result.bound, 0) == randomized_value(compiled, result.design)
            assert result.bound == best


def test_sums_and_worst_cases_equal_brute_force():
    cases = [random_case(seed, [3] * 4) for seed in range(3)]
    for case in cases:
        case.clusters = cases[0].clusters
    errors = {c: [permuted(case, c) for case in cases] for c in multisets(range(4), 4, 6)}
    total = 30 * so.RandomizedMoments("bias") + so.RandomizedMoments("variance")
    objective = so.WorstCase(total, [case.population for case in cases])
    values = {c: max(30 * b**2 + v for b, v in each) for c, each in errors.items()}
    result = solve(program(cases[0].population, objective, 6))
    assert counts_of(result.design) == min(values, key=values.get)
    assert result.bound == pytest.approx(min(values.values()))


def test_an_asymmetric_design_wins():
    # A quarter is treated. Symmetry caps a saturation at one half, and the spillover stays hidden.
    case = random_case(0, [4] * 4, graph="none", uncertain=False)
    case.spillover = np.full(16, 5.0)
    free, mirrored = (solve(program(case.population, o(), 4)).design for o in OBJECTIVES)
    assert counts_of(free) == (0, 0, 0, 4)
    assert counts_of(mirrored) == (0, 0, 2, 2)
    (b0, v0), (b1, v1) = permuted(case, counts_of(free)), permuted(case, counts_of(mirrored))
    assert b0**2 + v0 < (b1**2 + v1) / 2


@pytest.mark.parametrize("clusters", range(1, 8))
@pytest.mark.parametrize(
    ("constraints", "choices"),
    [
        ((), range(11)),
        ((so.Bounds(0.15, 0.7),), range(2, 8)),
        ((so.Levels([0, 0.3, 0.4, 1]),), (0, 3, 4, 10)),
        ((so.Levels([0, 0.2, 0.5, 0.8]), so.MinPerArm(1)), (2, 5, 8)),
        ((so.MinPerArm(6),), ()),
    ],
)
def test_families_hold_exactly_the_feasible_multisets(clusters, constraints, choices):
    population = so.Population(np.repeat(np.arange(clusters), 10))
    for total in range(1, 10 * clusters, 1 if len(choices) < 5 else 5):
        region = program(population, so.RandomizedMoments(), total, *constraints).region
        every = multisets(choices, clusters, total)
        for mirrored, expected in ((False, every), (True, filter(symmetric, every))):
            expected = set(expected)
            assert randomized_feasible(region, mirrored) == bool(expected)
            assert expected == {
                tuple(np.rint(10 * family.saturations(family.tally(picks))))
                for family in families(region, mirrored)
                for picks in family.listed()
            }


@pytest.mark.parametrize("seed", range(60))
def test_branch_and_bound_matches_the_listing_at_any_curvature(seed, monkeypatch):
    rng = np.random.default_rng(seed)

    def any_moments(*_):
        slopes = rng.normal(size=4) * [2, 20, 4, 20] * 10 ** rng.uniform(-1, 0.5, 4)
        return PermutationMoments((5.0, *slopes), *rng.normal(size=2) * [1, 8])

    monkeypatch.setattr("satopt.solvers.moments.value.permutation_moments", any_moments)
    clusters, size = rng.integers(2, 10), rng.integers(2, 20)
    population = so.Population(np.repeat(np.arange(clusters), size))
    objective = OBJECTIVES[seed % 2](["mse", "mse", "mse", "variance", "bias"][seed % 5])
    objective = so.WorstCase(objective, [population] * (1 + seed % 3))
    total = int(rng.integers(1, clusters * size))
    levels = so.Levels(np.append(rng.random(6), [0, 1, total / clusters / size]))
    compiled = program(population, objective, total, *[levels][: seed % 7 < 2])
    polynomial = MomentPolynomial(compiled.objective, total)
    for family in families(compiled.region, compiled.objective.symmetric):
        best = polynomial(family.powers[family.listed()].sum(axis=1)).min()
        found = branch_and_bound(family, polynomial, Clock())
        assert found.saturations.sum() * size == pytest.approx(total)
        assert found.value == pytest.approx(
            polynomial(np.array(central_moments(found.saturations)))
        )
        assert found.bound <= best + 1e-11
        assert relative_gap(found.value, found.bound) <= OPTIMAL_GAP


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize(
    ("clusters", "size", "spillover", "constraints"),
    [
        (10_000, 10, 0.03, [so.Bounds(0.1, 0.9)]),
        (7, 10_000, 0.8, []),
        (41, 50, 0.4, [so.Levels([0, 0.1, 0.4, 0.7, 1])]),
        (30, 100, 0.4, []),
    ],
)
def test_large_problems_are_proved_optimal(objective, clusters, size, spillover, constraints):
    population = varied(1, [size] * clusters, spillover)
    compiled = program(population, objective(), clusters * size * 2 // 5, *constraints)
    result = solve(compiled)
    assert "Branch and bound" in describe(compiled) or constraints
    assert not randomized_violations(compiled, result.design)
    assert 0 <= relative_gap(randomized_value(compiled, result.design)[0], result.bound) <= 1e-3


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("target", WEIGHTS)
@pytest.mark.parametrize("treated", [2_000, 6_000, 9_000])
def test_many_large_clusters_approach_the_papers_closed_form(exact, target, treated):
    population = varied(2, [200] * 60, 0.3)
    moments = so.paper.exact_moments if exact else so.paper.asymptotic_moments
    closed = so.paper.symmetric_optimum(moments(population, treated), target)
    compiled = program(population, so.SymmetricMoments(target, exact), treated)
    value = randomized_value(compiled, solve(compiled).design)[0]
    assert value == pytest.approx(closed.value, rel=0.01, abs=1e-12)


def test_nearly_symmetric_counts_are_noted():
    population = varied(0, [5] * 5)
    result = solve(program(population, so.SymmetricMoments(), 12))
    assert symmetric(counts_of(result.design))
    assert "within one unit" in result.note
    assert not solve(program(population, so.SymmetricMoments(), 10)).note


def test_an_expired_clock_still_gives_a_design_and_a_true_bound():
    compiled = program(varied(1, [100] * 9, 0.8), so.RandomizedMoments(), 350)
    hurried, patient = solve(compiled, clock=Clock.after(0)), solve(compiled)
    assert hurried.timed_out
    assert not randomized_violations(compiled, hurried.design)
    assert hurried.bound <= randomized_value(compiled, patient.design)[0]


def test_refusals_give_the_reason():
    population = varied(0, [4] * 4)
    for reason, compiled in {
        "saturation for each cluster": program(population, so.SutvaMSE(), 8),
        "Fix tells clusters apart": program(population, so.RandomizedMoments(), 8, so.Fix({0: 0})),
        "No randomized design": program(population, so.RandomizedMoments(), 8, so.Budget(2, 15)),
    }.items():
        with pytest.raises(so.SolverError, match=reason):
            solve(compiled)
