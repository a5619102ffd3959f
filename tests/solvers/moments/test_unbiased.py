from itertools import combinations_with_replacement

import numpy as np
import pytest

import satopt as so
from satopt.solvers.moments import randomized_value, randomized_violations, unbiased
from tests.oracle import random_case
from tests.solvers.moments.cases import program, solve


def mixed_signs(seed, sizes):
    """The spillover nearly cancels, so the bias can have either sign."""
    population = random_case(seed, sizes).population
    return population.replace(spillover=population.spillover - 0.95 * population.spillover.mean())


def test_the_bias_is_zero_wherever_a_grid_has_both_signs():
    grid, roots = [c for c in combinations_with_replacement(range(9), 3) if sum(c) == 12], 0
    for seed in range(6):
        population = mixed_signs(seed, [4, 8, 14])
        biases = np.array(
            [
                so.evaluate(population, so.RandomizedDesign(population, np.array(c) / 8)).bias
                for c in grid
            ]
        )
        compiled = program(population, so.RandomizedMoments("bias"), 13)
        design = solve(compiled).design
        crosses = biases.min() < 0 < biases.max()
        assert not randomized_violations(compiled, design)
        assert randomized_value(compiled, design)[0] <= (
            1e-20 if crosses else 1.001 * (biases**2).min()
        )
        roots += crosses
    assert roots >= 2


def test_the_control_variates_keep_the_mean_and_remove_most_of_the_noise(monkeypatch):
    population = mixed_signs(0, [10, 14, 18, 22, 26, 31])
    design = so.RandomizedDesign(population, [0, 0, 0, 0.3, 1, 1])
    exact, bias = so.evaluate(population, design), unbiased.Bias(population, 46)
    assert bias(design, 100, 0) == (pytest.approx(exact.bias), 0)
    monkeypatch.setattr(unbiased, "_MOST_EXACT", 1)
    means, noises = np.transpose([bias(design, 1_000, seed) for seed in range(40)])
    assert means.mean() == pytest.approx(exact.bias, abs=4 * means.std() / np.sqrt(40))
    assert np.sqrt(noises.mean()) == pytest.approx(means.std(), rel=0.35)
    assert means.var() < exact.variance / 1_000 / 20
