from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import satopt as so
from satopt.designs.randomness import ONE
from satopt.designs.rounding import round_up, slack, split
from tests.designs import stages
from tests.oracle import random_case

pytestmark = pytest.mark.filterwarnings("ignore::formulations.SatoptWarning")

DEALT = [
    ([3, 3, 3], ["1/2", "1/2", "1/2"]),
    ([3, 3, 3, 3], ["0", "1/2", "3/4", "1"]),
    ([4, 4, 4], ["1/4", "1/4", "3/4"]),
    ([2, 3, 5], ["1/10", "1/2", "4/5"]),
    ([1, 2, 3, 4], ["0", "1/3", "1/3", "1"]),
    ([1, 2, 6], ["0", "1/5", "2/5"]),
    ([1, 2, 6], ["1", "9/10", "2/5"]),
    ([2, 2], ["0", "3/5"]),
    ([5], ["1/2"]),
]


def check(case, design, expected):
    """The listing, the draws, the probabilities and the error all follow the definition."""
    listing = design.list_first_stages(20_000)
    listed = dict(zip(map(tuple, listing.counts.tolist()), listing.chances, strict=True))
    for counts in listed.keys() | expected.keys():
        assert listed.get(counts, 0) == pytest.approx(expected.get(counts, 0), abs=1e-10)
    stages.assert_frequencies(design.first_stages(20_000, 0), expected)
    mean = np.array(list(expected.values())) @ np.array(list(expected))
    assert design.probabilities.to_numpy() == pytest.approx(mean / case.sizes, abs=1e-10)
    result = so.evaluate(case.population, design)
    assert (result.bias, result.variance) == pytest.approx(stages.moments(case, expected), abs=1e-9)
    assert result.standard_error == 0


@pytest.mark.parametrize(
    ("sizes", "saturations", "rounding"),
    [
        (*dealt, rounding)
        for dealt in DEALT
        for rounding in ("unbiased", "floor", "clusters")
        if len(dealt[0]) > 1 or rounding != "clusters"
    ],
)
def test_permuted_saturations(sizes, saturations, rounding):
    case = random_case(sum(sizes), sizes, uncertain=True)
    shares = [float(Fraction(share)) for share in saturations]
    design = so.RandomizedDesign(case.population, shares, rounding=rounding)
    check(case, design, stages.permuted(saturations, sizes, rounding))


@pytest.mark.parametrize("rounding", ["unbiased", "floor"])
@pytest.mark.parametrize(
    ("distribution", "atoms"),
    [
        (stats.bernoulli(0.3), {0: 0.7, 1: 0.3}),
        (stats.rv_discrete(values=([0.2, 0.9], [0.25, 0.75])), {"1/5": 0.25, "9/10": 0.75}),
        (stats.rv_discrete(values=([0, 0.5], [0.5, 0.5]))(loc=0.25), {"1/4": 0.5, "3/4": 0.5}),
        (stats.uniform(), {f"{2 * k + 1}/8192": 1 / 4096 for k in range(4096)}),
    ],
)
def test_independent_saturations(distribution, atoms, rounding):
    case = random_case(2, [1, 3, 5], uncertain=True)
    design = so.IndependentDesign(case.population, distribution, rounding=rounding)
    check(case, design, stages.independent(atoms, case.sizes, rounding))


def test_newer_scipy_distributions(village):
    design = so.IndependentDesign(village(), stats.Uniform(a=0.3, b=0.5))
    assert design.probabilities.to_numpy() == pytest.approx(0.4)


@pytest.mark.parametrize("treated", [1, 0.3, 0.5, 777])
def test_stratified_treats_the_total_with_equal_probabilities(treated):
    sizes = np.random.default_rng(0).integers(1, 30, 101)
    population = so.Population(np.repeat(np.arange(101), sizes))
    total = treated if isinstance(treated, int) else int(np.ceil(treated * sizes.sum() - 0.5))
    design = so.stratified(population, treated)
    counts = design.first_stages(2000, 0)
    assert set(counts.sum(axis=1)) == {total}
    assert np.abs(counts - sizes * total / sizes.sum()).max() < 1
    assert set(design.probabilities) == {total / sizes.sum()}
    assert not design.notes


@pytest.mark.parametrize("offset", [0, ONE - 1])
@pytest.mark.parametrize("share", [1 / 3, 2 / 3])
def test_float_error_never_moves_a_whole_total(share, offset):
    sizes = np.full(3000, 1001)
    whole, fractions = split(np.full(3000, share), sizes)
    total = whole.sum() + round_up(fractions, np.array([offset]), slack(sizes)).sum()
    assert total == round(share * sizes.sum())


def test_float_error_does_not_cost_a_unit_when_rounding_down():
    design = so.RandomizedDesign(so.Population([0] * 100), [0.29], rounding="floor")
    assert design.first_stages(1, 0).tolist() == [[29]]


def test_clustered_keeps_clusters_whole(village):
    population = village()
    design = so.clustered(population, 0.4)
    shares = design.first_stages(1000, 0) / population.sizes
    assert set(shares.ravel()) == {0, 1}
    assert set(shares.sum(axis=1)) == {1, 2}
    assert design.probabilities.to_numpy() == pytest.approx(0.4)
    assert so.clustered(population).saturations.tolist() == [0, 0, 1, 1]
    assert so.clustered(population, 7).expected_treated == pytest.approx(7)


@pytest.mark.parametrize(
    ("shape", "expected"),
    [
        (0, [0, 0, 0.5, 1, 1]),
        (1e-320, [0, 0, 0.5, 1, 1]),
        (0.5, np.sin(np.pi * np.arange(1, 6) / 12) ** 2),
        (1, np.arange(1, 6) / 6),
        (np.inf, [0.5] * 5),
    ],
)
def test_symmetric_beta(shape, expected):
    population = so.Population(np.repeat(np.arange(5), 6))
    design = so.symmetric_beta(population, shape)
    assert design.saturations == pytest.approx(expected)
    assert set(design.first_stages(200, 0).sum(axis=1)) == {15}


def test_an_empty_arm_is_announced():
    with pytest.warns(so.SatoptWarning, match="probability 0.4") as caught:
        design = so.clustered(so.Population([0, 0, 1, 1]), 0.3)
    assert design.notes == (str(caught[0].message),)
    assert design.probabilities.to_numpy() == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda p: so.RandomizedDesign(p, [0] * 4), "always leaves an arm empty"),
        (lambda p: so.RandomizedDesign(p, [1] * 4, rounding="floor"), "always leaves"),
        (lambda p: so.RandomizedDesign(p, [0.1] * 4, rounding="floor"), "always leaves"),
        (lambda p: so.RandomizedDesign(p, [1e-6] * 4), "nearly always"),
        (lambda p: so.RandomizedDesign(p, [0.5] * 3), "4 clusters"),
        (lambda p: so.RandomizedDesign(p, [0, 0, 1, 50]), "holds 50"),
        (lambda p: so.RandomizedDesign(p, [0, 0, 1, np.nan]), "is nan"),
        (lambda p: so.RandomizedDesign(p, {2: 0.5}), "mapping"),
        (lambda p: so.RandomizedDesign(p, [0.5] * 4, rounding="flor"), "Did you mean 'floor'"),
        (lambda p: so.clustered(so.Population([0, 0])), "always leaves"),
        (lambda p: so.stratified(p, 1.0), "both arms"),
        (lambda p: so.stratified(p.labels), "must be a Population"),
        (lambda p: so.symmetric_beta(p, -1), "shape is -1"),
        (lambda p: so.IndependentDesign(p, stats.norm(0.5, 0.1)), "from -inf to inf"),
        (lambda p: so.IndependentDesign(p, stats.binom(3, 0.5)), "from 0 to 3"),
        (lambda p: so.IndependentDesign(p, stats.beta(-1, 1)), "valid parameters"),
        (lambda p: so.IndependentDesign(p, stats.beta), "with its parameters"),
        (lambda p: so.IndependentDesign(p, [0.5]), "is a list"),
        (lambda p: so.IndependentDesign(p, stats.bernoulli(1)), "always leaves"),
    ],
)
def test_refusals(village, build, message):
    with pytest.raises(so.InputError, match=message):
        build(village())
