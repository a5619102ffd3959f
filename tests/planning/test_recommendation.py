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
