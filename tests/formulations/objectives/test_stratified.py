import numpy as np
import pytest

import satopt as so
from tests.oracle import random_case


@pytest.mark.parametrize("seed", range(10))
def test_it_equals_enumeration(seed):
    case, rng = random_case(seed, np.array([2, 5, 4])), np.random.default_rng(seed)
    case.spillover *= 0
    case.uncertainty = so.Uncertainty(*rng.random(2))
    counts, weights = rng.integers(1, case.sizes), rng.random(3)
    share, n, size = (
        (weights / weights.sum())[case.clusters],
        counts[case.clusters],
        case.sizes[case.clusters],
    )
    variance = case.moments(counts, lambda z: share * (z / n - (1 - z) / (size - n)))[1]
    problem = so.Problem(case.population, so.StratifiedVariance(weights), treated=int(counts.sum()))
    assert problem.value(so.DeterministicDesign(case.population, counts)) == pytest.approx(variance)
    assert problem.compile().curvature.is_convex


def test_a_cluster_of_one_needs_the_weight_0():
    population = so.Population(list("aaaabbbbc"), baseline=np.arange(9))
    with pytest.raises(so.InputError, match="'c' has one unit"):
        so.Problem(population, so.StratifiedVariance())
    solution = so.Problem(population, so.StratifiedVariance({"a": 1, "b": 1, "c": 0})).solve()
    assert solution.design.counts.tolist() == [2, 2, 0]
