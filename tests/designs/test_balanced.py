import numpy as np
import pandas as pd
import pytest

import satopt as so
from tests.designs import stages
from tests.oracle import random_case


@pytest.mark.filterwarnings("ignore::formulations.SatoptWarning")
@pytest.mark.parametrize("seed", range(5))
def test_draws_uniformly_from_the_best_candidates(seed):
    case = random_case(seed, [2, 3, 3, 4])
    base = so.RandomizedDesign(case.population, [0, 0.3, 0.6, 1])
    design = so.balance(case.population, base, keep=0.2, seed=seed, pool=100)

    candidates = base.first_stages(100, seed)
    mse = np.array([case.mse(counts) for counts in candidates])
    best = candidates[mse <= np.sort(mse)[19] + 1e-12]
    rows, repeats = np.unique(best, axis=0, return_counts=True)
    expected = dict(zip(map(tuple, rows.tolist()), repeats / len(best), strict=True))

    assert np.array_equal(candidates[design.kept], best)
    stages.assert_frequencies(design.first_stages(10_000, 0), expected)
    assert design.probabilities.to_numpy() == pytest.approx(best.mean(axis=0) / case.sizes)
    result = so.evaluate(case.population, design)
    assert (result.bias, result.variance) == pytest.approx(stages.moments(case, expected))
    assert result.standard_error == 0


def test_equally_good_candidates_are_all_kept():
    population = so.Population(np.repeat(np.arange(8), 3), baseline=np.tile([0.1, 0.2, 0.7], 8))
    assert len(so.balance(population, so.stratified(population), pool=300).kept) == 300


def test_warns_of_a_cluster_that_is_nearly_always_in_one_arm():
    population = so.Population(np.repeat(list("abcde"), 2), baseline=np.repeat([0, 0, 0, 0, 9], 2))
    with pytest.warns(so.SatoptWarning, match="Cluster 'e' is nearly always in one arm"):
        design = so.balance(population, so.clustered(population, 0.2))
    assert design.probabilities["e"] == 0
    assert design.notes


def test_cuts_the_error_of_whole_clusters_tenfold_on_the_counties(data):
    units, edges = (
        pd.read_csv(data / "us_counties" / f"{name}.csv") for name in ("units", "edges")
    )
    population = so.Population(
        units["cluster"],
        units=units["unit"],
        baseline=units["unemployment_2018"],
        direct=-0.5,
        spillover=-0.3,
        graph=edges,
        uncertainty=so.Uncertainty(cluster_sd=0.3, spillover_sd=0.15),
    )
    base = so.clustered(population)
    after, before = (so.evaluate(population, d).mse for d in (so.balance(population, base), base))
    assert after < before / 10


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"keep": 0}, "keep is 0"),
        ({"keep": 10}, "keep is 10"),
        ({"pool": 5}, "Raise keep or pool"),
        ({"pool": 10**9}, "pool is"),
        ({"seed": None}, "seed is None"),
    ],
)
def test_bad_options(village, options, message):
    with pytest.raises(so.InputError, match=message):
        so.balance(village(), so.clustered(village()), **options)


def test_needs_a_randomized_design(village):
    with pytest.raises(so.InputError, match="nothing to choose from"):
        so.balance(village(), so.DeterministicDesign(village(), [1, 1, 1, 1]))
