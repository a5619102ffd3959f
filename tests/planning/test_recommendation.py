from itertools import product

import numpy as np
import pytest

import satopt as so
from satopt.planning.comparison import cautions

CLUSTERS = np.repeat(np.arange(6), 20)
NOISE = np.tile(np.linspace(-1, 1, 20), 6)
POPULATION = so.Population(CLUSTERS, baseline=CLUSTERS + NOISE, spillover=1)
TILTED = so.DeterministicDesign(POPULATION, [4, 4, 4, 16, 16, 16])


def test_whole_clusters_in_fixed_arms_carry_a_warning():
    whole = so.DeterministicDesign(POPULATION, [0, 20, 20, 0, 0, 20])
    assert "no test and no interval" in cautions(POPULATION, whole)[0]
    assert cautions(POPULATION, so.stratified(POPULATION)) == []


def test_a_built_in_baseline_gap_is_stated():
    treated = TILTED.assign(0)["treated"].to_numpy() == 1
    assert CLUSTERS[treated].mean() - CLUSTERS[~treated].mean() == pytest.approx(1.8)
    assert "baseline is 1.8 above" in cautions(POPULATION, TILTED)[0]


def test_an_interval_that_only_shows_that_gap_is_flagged():
    found = so.analyze(TILTED, TILTED.assign(0), POPULATION.baseline)
    assert found.interval[0] > 0
    assert "no evidence of an effect" in found.notes[0]


@pytest.mark.filterwarnings("ignore::satopt.SatoptWarning")
def test_a_balanced_design_that_misses_the_total_is_left_out():
    sizes = [3, 5, 8, 30, 34, 40]
    baseline = np.random.default_rng(0).normal(size=120)
    population = so.Population(np.repeat(range(6), sizes), baseline=baseline, spillover=3)
    wide = so.balance(population, so.clustered(population, 20), keep=0.3)
    assert wide.expected_treated > 25
    problem = so.Problem(population, so.RandomizedMoments(), treated=20)
    assert not so.validate(problem, wide).checks[0].passed
    designs = so.recommend(population, treated=20).designs
    assert all(abs(design.expected_treated - 20) <= 1 for design in designs.values())


def test_from_a_range_the_best_total_is_taken_for_every_kind():
    population = so.Population(CLUSTERS[::4], baseline=CLUSTERS[::4] % 2, spillover=1)
    population = population.replace(uncertainty=so.Uncertainty(0.3, 1))
    limits = [so.MaxClusters(3), so.Budget(1, 20, per_cluster=3)]
    found = so.recommend(population, treated=(4, 14), constraints=limits, draws=400)
    counts = found.design.counts.to_numpy()
    every = np.array(list(product(range(6), repeat=6)))
    totals, used = every.sum(axis=1), (every > 0).sum(axis=1)
    allowed = every[(totals >= 4) & (totals <= 14) & (used <= 3) & (totals + 3 * used <= 20)]
    bias, variance = so.DifferenceInMeans().count_formula(population).moments(allowed)
    assert counts.tolist() in allowed.tolist()
    assert found.comparison["mse"].iloc[0] == pytest.approx((bias**2 + variance).min())
    assert [d.expected_treated for d in found.designs.values()] == pytest.approx([counts.sum()] * 3)
    assert f"treating {counts.sum()} units" in found.notes[0]
    assert found.validation.passed


@pytest.mark.parametrize(("kind", "treated"), [("deterministic", 0.5), ("balanced", (0.4, 0.5))])
def test_every_kind_gives_each_block_its_share_of_the_eligible(kind, treated):
    population = so.Population(
        np.arange(45) // 5,
        baseline=np.arange(45) % 7,
        eligible=(np.arange(45) % 5 > 0) & (np.arange(45) < 40),
        spillover=1,
        uncertainty=so.Uncertainty(0.3, 1),
    )
    blocks = {j: j % 2 for j in range(8)}
    found = so.recommend(population, kind=kind, treated=treated, blocks=blocks, draws=400)
    assert found.validation.passed
    assert all(design.blocks.to_dict() == blocks for design in found.designs.values())
    counts = found.designs["deterministic"].counts
    assert abs(counts[::2].sum() - counts[1::2].sum()) <= 1
