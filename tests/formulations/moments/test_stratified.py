import numpy as np
import pytest

import satopt as so
from tests.designs.stages import stratified_estimator
from tests.oracle import Case, random_case


def evaluate(population, counts, weights=None):
    design = so.DeterministicDesign(population, counts)
    result = so.evaluate(population, design, estimator="stratified", weights=weights)
    return result.bias, result.variance


@pytest.mark.parametrize("seed", range(50))
def test_matches_enumeration(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(2, 7, rng.integers(1, 4))
    case, counts = random_case(seed, sizes), rng.integers(1, sizes)
    weights = rng.random(len(sizes)) if seed % 2 else None
    estimator = stratified_estimator(case, sizes if weights is None else weights)
    expected = case.moments(counts, estimator)
    assert evaluate(case.population, counts, weights) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("seed", range(5))
def test_a_cluster_without_weight_may_have_an_empty_arm(seed):
    case = random_case(seed, [1, 4, 5, 3], uncertain=True)
    counts, weights = [1, 1, 3, 0], [0, 1, 2, 0]
    expected = case.moments(counts, stratified_estimator(case, weights))
    assert evaluate(case.population, counts, weights) == pytest.approx(expected, abs=1e-10)


def test_links_that_cancel_in_the_difference_in_means_still_count():
    clusters = np.repeat([0, 1], 4)
    pairs = np.roll(np.eye(8), 4, axis=1)
    case = Case(clusters, np.arange(8.0), np.ones(8), 2.0 * clusters - 1, pairs, so.Uncertainty())
    expected = case.moments([1, 2], stratified_estimator(case, [1, 1]))
    assert evaluate(case.population, [1, 2]) == pytest.approx(expected, abs=1e-10)


def test_misses_the_spillover_in_two_cliques():
    population = so.Population(np.repeat([0, 1], 5), direct=1, spillover=1)
    assert evaluate(population, [2, 3])[0] == pytest.approx(-1.25)


@pytest.mark.parametrize(
    ("counts", "weights", "message"),
    [
        ([0, 2], None, "arm empty in cluster 0"),
        ([1, 4], None, "arm empty in cluster 1"),
        ([1, 2], [1, -1], "negative for cluster 1"),
        ([1, 2], [0, 0], "0 for every cluster"),
    ],
)
def test_refusals(counts, weights, message):
    with pytest.raises(so.InputError, match=message):
        evaluate(random_case(0, [3, 4]).population, counts, weights)
