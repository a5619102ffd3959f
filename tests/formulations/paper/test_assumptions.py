from itertools import product

import numpy as np
import pytest

import satopt as so
from tests.oracle import random_case


@pytest.mark.parametrize("seed", range(20))
def test_the_constants_follow_their_definitions(seed):
    case = random_case(seed)
    links, sizes = case.shares > 0, case.sizes
    members, log = np.eye(len(sizes), dtype=bool)[case.clusters].T, np.log(len(links) * len(sizes))
    effects, edge, confounding = [case.baseline, case.direct, case.spillover], [0], [0]
    for rows, columns in product(members, repeat=2):
        block, size = links[rows][:, columns], columns.sum()
        if p := block.mean():
            edge.append(abs(block.mean(axis=1) - p).max() / np.sqrt(p / size * log))
        for f in (2 * f[columns] / np.ptp(f) for f in effects if np.ptp(f)):
            gap = block @ f / size - block.mean(axis=1) * f.mean()
            confounding.append(abs(gap).max() / np.sqrt(log / size))
    within = sum(j.sum() * case.spillover[j].var() for j in members)

    found = so.paper.check_assumptions(case.population)
    assert found.size_ratio == sizes.max() / sizes.min()
    assert found.boundedness == pytest.approx(sum(map(abs, effects)).max())
    assert found.density == pytest.approx(links.sum(axis=1).min() / sizes.mean())
    assert found.edge_probability == pytest.approx(max(edge))
    assert found.confounding == pytest.approx(max(confounding))
    assert found.spillover_within == pytest.approx(within / (case.spillover**2).sum())
    assert (found.asymptotic_error is None) == (found.size_ratio > 1) == ("Note" in repr(found))


def test_a_dense_block_model_meets_them():
    baseline = np.random.default_rng(0).normal(size=2000)
    population = so.stochastic_block_model(
        [100] * 20, within=0.6, between=0.1, baseline=baseline, spillover=0.3
    )
    found = so.paper.check_assumptions(population)
    assert found.density > 1.5
    assert found.edge_probability < np.sqrt(3)
    assert found.confounding < 2 * np.sqrt(3)
    assert found.spillover_within == 0
    assert max(found.asymptotic_error, found.simplified_error) < 0.01


def test_a_block_model_with_rare_edges_fails_the_edge_probability_bound():
    """The proposition gives ε3 = 2.5 a chance of over 99.99% here."""
    for seed in range(3):
        population = so.stochastic_block_model([200] * 10, within=0.5, between=2e-5, seed=seed)
        assert so.paper.check_assumptions(population).edge_probability > 4


def test_the_errors_show_what_the_simplified_form_misses():
    population = so.stochastic_block_model([20] * 100, degree=4, mixing=0.5, spillover=1)
    found = so.paper.check_assumptions(population)
    exact = so.evaluate(population, so.stratified(population)).variance
    short = so.paper.asymptotic_moments(population, simplified=True).coefficients[0]
    assert found.simplified_error == pytest.approx(1 - short / exact)
    assert found.asymptotic_error < 0.05 < 0.5 < found.simplified_error


def test_populations_with_nothing_to_measure():
    empty = so.stochastic_block_model([2, 2], within=0, between=0)
    assert so.paper.check_assumptions(empty).to_frame()["value"].tolist() == [1] + [0] * 7
    # The estimate never varies in cliques of like units that are treated alike.
    alike = so.Population(np.repeat(range(4), 4), spillover=1)
    assert so.paper.check_assumptions(alike).asymptotic_error == np.inf
