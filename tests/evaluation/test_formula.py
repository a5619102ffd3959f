from copy import copy
from fractions import Fraction

import numpy as np
import pytest

import satopt as so
from satopt.designs import sampling
from satopt.evaluation import formula
from tests.designs import stages
from tests.oracle import all_counts, random_case


@pytest.mark.parametrize("seed", range(20))
def test_a_deterministic_design_is_exact(seed):
    case = random_case(seed)
    counts = np.random.default_rng(seed).choice(all_counts(case.sizes))
    result = so.evaluate(case.population, so.DeterministicDesign(case.population, counts))
    assert (result.bias, result.variance) == pytest.approx(case.moments(counts), abs=1e-10)
    assert result.mse == result.bias**2 + result.variance
    assert (result.standard_error, result.bias_error, result.variance_error) == (0, 0, 0)


def test_sampled_first_stages_have_honest_standard_errors(monkeypatch):
    population = random_case(1, [2, 3, 4, 6], uncertain=True).population
    design = so.RandomizedDesign(population, [0.1, 0.3, 0.7, 0.8])
    exact, scores = so.evaluate(population, design), []
    monkeypatch.setattr(sampling, "MOST_ROWS", 500)
    for seed in range(200):
        monkeypatch.setattr(formula, "_SEED", seed)
        got = so.evaluate(population, copy(design))  # a design keeps its sample
        misses = got.bias - exact.bias, got.variance - exact.variance, got.mse - exact.mse
        scores.append(np.divide(misses, (got.bias_error, got.variance_error, got.standard_error)))
    assert np.sqrt(np.mean(np.square(scores), axis=0)) == pytest.approx(1, abs=0.25)
    assert "500 first stages" in repr(got)
    few, again = (so.evaluate(population, each, draws=50) for each in (design, copy(design)))
    assert so.evaluate(population, design).method != few.method
    assert so.evaluate(population, design, draws=50) == few == again


@pytest.mark.parametrize(
    "build", [so.stratified, so.clustered, lambda p: so.RandomizedDesign(p, np.arange(41) % 6 / 5)]
)
def test_many_equal_clusters_have_a_closed_form(build):
    population = random_case(0, [5] * 41, uncertain=True).population
    design = build(population)
    exact, simulated = so.evaluate(population, design), so.simulate(population, design)
    assert exact.standard_error == 0
    assert abs(exact.mse - simulated.mse) < 5 * simulated.standard_error


@pytest.mark.parametrize("seed", range(5))
def test_the_stratified_estimator_under_a_randomized_design(seed):
    case, shares = random_case(seed, [4, 5, 4]), ["1/4", "1/2", "3/4"]
    design = so.RandomizedDesign(case.population, [float(Fraction(share)) for share in shares])
    weights = stages.stratified_estimator(case, case.sizes)
    expected = stages.moments(case, stages.permuted(shares, case.sizes), weights)
    result = so.evaluate(case.population, design, estimator="stratified")
    assert (result.bias, result.variance) == pytest.approx(expected, abs=1e-10)


def test_fits_the_same_people_in_another_order(make, village):
    design, other = make(village()), village(slice(None, None, -1), str)
    assert so.evaluate(other, design).mse == pytest.approx(so.evaluate(village(), design).mse)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimator": "stratifed"}, "Did you mean 'stratified'"),
        ({"estimator": so.ClusterMeans}, "not the class ClusterMeans"),
        ({"estimator": "stratified"}, "can leave an arm empty"),
        ({"weights": [1, 1, 1, 1]}, "belongs to the stratified estimator"),
    ],
)
def test_bad_estimators(village, options, message):
    with pytest.raises(so.InputError, match=message):
        so.evaluate(village(), so.clustered(village()), **options)


def test_refuses_what_is_not_its_design(village):
    with pytest.raises(so.InputError, match="differs in size"):
        so.evaluate(village(slice(1, None)), so.stratified(village()))
    with pytest.raises(so.InputError, match="must be a Design"):
        so.evaluate(village(), [1, 2, 3, 4])
