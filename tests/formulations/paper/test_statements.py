"""The paper's statements about fixed saturations and about the stratified estimator."""

from dataclasses import replace

import numpy as np
import pytest

import satopt as so
from tests.oracle import all_counts, random_case


def sutva_case(sizes):
    case = random_case(0, sizes, "none", uncertain=False)
    return replace(case, spillover=0 * case.spillover)


def evaluate(case, counts, **options):
    return so.evaluate(case.population, so.DeterministicDesign(case.population, counts), **options)


def test_the_sutva_mean_and_mse_given_the_counts_are_as_printed():
    case, counts = sutva_case([4] * 3), np.array([0, 1, 4])
    y0 = np.array([case.baseline[case.clusters == j] for j in range(3)])
    y1 = y0 + [case.direct[case.clusters == j] for j in range(3)]
    pi, w = counts / 4, (5 * y0 + 7 * y1) / 12
    mean = pi @ y1.sum(axis=1) / 5 - (1 - pi) @ y0.sum(axis=1) / 7
    totals, s = (w - w.mean()).sum(axis=1), 4 * w.var(axis=1, ddof=1)
    mse = (12 / 35) ** 2 * (pi @ (np.outer(totals, totals) - np.diag(s)) @ pi + pi @ s)
    found = evaluate(case, counts)
    assert (found.bias, found.mse) == pytest.approx((mean - case.direct.mean(), mse))
    assert case.mse(counts) == pytest.approx(mse)


def test_equal_saturations_have_no_bias_under_sutva():
    assert evaluate(sutva_case([2, 4, 6]), [1, 2, 3]).bias == pytest.approx(0)


def test_a_concave_sutva_optimum_may_split_one_cluster():
    population = so.Population(np.repeat(range(3), 4), baseline=[-1, 1] * 6)
    solution = so.Problem(population, so.SutvaMSE()).solve()
    assert sorted(solution.design.counts) == [0, 2, 4]


def test_the_conditional_mse_is_quartic():
    population = so.Population(np.repeat(range(2), 8), spillover=1)
    problem = so.Problem(population, so.InterferenceMSE(exact=False))
    values = [problem.value(so.DeterministicDesign(population, [n, 8 - n])) for n in range(9)]
    # In like cliques it is (4 μ2 − 1)², the paper's simplified objective.
    assert values == pytest.approx((4 * (np.arange(9) / 8 - 0.5) ** 2 - 1) ** 2)


def test_the_stratified_estimator_under_sutva():
    case = sutva_case([4] * 3)
    members, variances = [case.clusters == j for j in range(3)], {}
    y0, y1 = case.baseline, case.baseline + case.direct
    treated, control, effect = (sum(y[j].var(ddof=1) for j in members) for y in (y1, y0, y1 - y0))
    for counts in all_counts(case.sizes, 6):
        if counts.min() > 0 and counts.max() < 4:
            pi = counts / 4
            design = so.RandomizedDesign(case.population, pi)
            found = so.evaluate(case.population, design, estimator="stratified")
            printed = treated * np.mean(1 / pi) + control * np.mean(1 / (1 - pi)) - effect
            assert found.variance == pytest.approx(printed / 3**2 / 4)
            assert evaluate(case, counts, estimator="stratified").bias == pytest.approx(0)
            variances[tuple(counts)] = found.variance
    assert min(variances, key=variances.get) == (2, 2, 2)


def test_the_difference_in_cluster_means_is_another_estimator_even_with_equal_sizes():
    population = so.Population([0] * 4 + [1] * 4, baseline=[0] * 4 + [1] * 4)
    design = so.DeterministicDesign(population, [1, 3])
    assert so.evaluate(population, design).bias == pytest.approx(0.5)
    by_cluster = so.simulate(population, design, draws=100, estimator="cluster_means")
    assert by_cluster.mse == pytest.approx(0)
