from itertools import combinations, product

import numpy as np
import pytest

import satopt as so
from tests.oracle import random_case


@pytest.mark.parametrize("seed", range(10))
def test_gamma_prime_and_the_total_effect_follow_their_definitions(seed):
    case = random_case(seed)
    population, t = case.population, case.spillover[:, None] * case.shares
    mates = case.clusters[:, None] == case.clusters
    assert so.paper.gamma_prime(population) == pytest.approx(t[mates].sum() / len(t))
    assert so.paper.gamma_bar(population) == pytest.approx(t.sum() / len(t))
    effect = population.outcomes(1) - population.outcomes(0)
    assert effect.mean() == pytest.approx(case.direct.mean() + so.paper.gamma_bar(population))


@pytest.mark.parametrize("clusters", [[0, 0, 0, 1, 1], [0, 1, 1, 2, 2]])
def test_the_expectation_equals_the_mean_over_every_graph(clusters):
    clusters, spillover = np.array(clusters), np.array([1, -2, 3, 0.5, 4])
    count = clusters.max() + 1
    blocks = np.array([[0.6, 0.2, 0], [0.2, 1, 0.7], [0, 0.7, 0.3]])[:count, :count]
    i, k = np.array(list(combinations(range(5), 2))).T
    p, expected = blocks[clusters[i], clusters[k]], 0
    for edges in product([0, 1], repeat=len(p)):
        graph = np.zeros((5, 5))
        graph[i, k] = graph[k, i] = edges
        inside = (graph * (clusters[:, None] == clusters)).sum(axis=1)
        chance = np.where(edges, p, 1 - p).prod()
        expected += chance * np.mean(spillover * inside / np.maximum(graph.sum(axis=1), 1))
    population = so.Population(clusters, spillover=spillover)
    assert so.paper.expected_gamma_prime(population, blocks) == pytest.approx(expected, abs=1e-12)


def test_the_expectation_is_exact_with_very_many_neighbours():
    """With one chance for all pairs, any other unit is as likely a neighbour as any."""
    population = so.Population(np.repeat(range(4), 5000), spillover=1)
    for chance in (1e-4, 2e-3, 0.5, 1):
        expected = 4999 / 19_999 * (1 - (1 - chance) ** 19_999)
        found = so.paper.expected_gamma_prime(population, np.full((4, 4), chance))
        assert found == pytest.approx(expected, rel=1e-10)


def test_the_printed_expectation_lacks_the_cluster_size():
    blocks = 0.05 + 0.45 * np.eye(5)
    population = so.stochastic_block_model([200] * 5, blocks, spillover=2)
    printed = 2 * 0.5 / (200 * blocks[0].sum())
    approximate = so.paper.expected_gamma_prime(population, blocks, exact=False)
    assert approximate == pytest.approx(200 * printed)
    assert approximate == pytest.approx(so.paper.gamma_prime(population), rel=0.01)
