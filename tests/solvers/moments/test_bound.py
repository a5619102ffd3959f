from itertools import combinations_with_replacement

import numpy as np
import pytest

import satopt as so
from satopt.solvers.moments import bound, randomized_value, randomized_violations
from satopt.solvers.moments.feasible_saturations import FeasibleSaturations
from tests.oracle import all_counts, random_case
from tests.solvers.moments.cases import program, varied


def proved(compiled):
    form = compiled.objective
    return bound.unequal_bound(form, FeasibleSaturations(compiled.region, form.symmetric))


@pytest.mark.parametrize("seed", range(10))
def test_the_quadratic_is_the_enumerated_bias_over_kappa(seed):
    case = random_case(seed, [2, 3, 4])
    cells = bound._Cells(case.population.sizes, 0.4, 0, 0, 0, np.zeros(1), np.zeros(1))
    constant, gradient, hessian = bound._quadratic(case.population.sources[0], cells)
    for counts in [*all_counts(case.sizes, 3), *all_counts(case.sizes, 5)]:
        u, treated = np.divide(counts, case.sizes) - 0.4, sum(counts)
        expected = case.moments(counts)[0] * treated * (9 - treated) / 9
        assert constant + gradient @ u + u @ hessian @ u / 2 == pytest.approx(expected)


def small_program(seed, most=3):
    rng = np.random.default_rng([seed, 2])
    sizes = rng.choice(
        np.arange(2, 9) * rng.choice([1, 6]), rng.integers(2, most + 1), replace=False
    )
    population = random_case(seed, sizes).population if seed % 3 else varied(seed, sizes, 0.3)
    if seed % 4 == 0:
        population = population.replace(spillover=rng.choice([0, 0.2, 2]), direct=1)
    objective = rng.choice([so.RandomizedMoments] * 3 + [so.SymmetricMoments])
    objective = objective(rng.choice(["mse", "mse", "variance"]))
    if seed % 7 == 0:
        objective = so.WorstCase(objective, [population, population.replace(spillover=-1)])
    limits = [[], [], [so.Bounds(1 / 8, 7 / 8)], [so.Levels([0, 0.25, 0.75, 1])]][rng.integers(4)]
    share = rng.integers(2 * len(sizes), 6 * len(sizes)) / (8 * len(sizes))
    return program(population, objective, round(share * sizes.sum()), *limits)


def least_on_a_grid(compiled):
    """Every first stage of every feasible list in eighths is enumerated."""
    population, m = compiled.region.setting.population, len(compiled.sizes)
    feasible = FeasibleSaturations(compiled.region, compiled.objective.symmetric)
    lists = np.array(list(combinations_with_replacement(range(9), m))) / 8
    lists = lists[np.abs(lists.mean(axis=1) - feasible.share) <= feasible.miss]
    designs = [so.RandomizedDesign(population, s) for s in lists if feasible.is_safe(s)]
    designs = [d for d in designs + feasible.textbook() if not randomized_violations(compiled, d)]
    values = [randomized_value(compiled, design) for design in designs]
    assert not any(error for _, error in values)
    return min(values, default=(np.inf,))[0]


def test_the_bound_is_never_above_an_enumerated_design_and_can_be_near_the_best():
    shares = []
    for seed in range(40):
        compiled = small_program(seed)
        if np.isfinite(least := least_on_a_grid(compiled)):
            shares.append(proved(compiled) / least)
    assert 0.9 < max(shares) <= 1


@pytest.mark.parametrize("spillover", [0, 1])
def test_a_solution_on_unequal_clusters_has_a_small_gap(spillover, monkeypatch):
    monkeypatch.setattr("satopt.designs.sampling.MOST_ROWS", 2_000)
    population = varied(0, np.arange(20, 44)).replace(spillover=spillover)
    solution = so.Problem(population, so.RandomizedMoments()).solve()
    assert 0.8 * solution.value < solution.bound <= solution.value
