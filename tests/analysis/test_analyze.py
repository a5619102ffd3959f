from itertools import combinations, product

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import satopt as so
from tests.analysis import trials


@pytest.fixture(scope="module")
def population():
    return trials.make_population("normal")


def run(population, design, seed=3):
    assignment = design.assign(seed)
    return assignment, population.outcomes(assignment["treated"].to_numpy())


def figures(found):
    return np.append(found.to_frame().to_numpy(), found.missing)


@pytest.mark.parametrize(
    ("outcome", "design"),
    [
        ("skewed", "stratified 0.05"),
        ("missing", "stratified"),
        ("hubs", "fixed 0.05, 0.95"),
        ("normal", "fixed 0, 1, 0.05, 0.5"),
        ("graph", "dealt 0.05, 0.95"),
        ("skewed", "clustered"),
        ("normal", "balanced dealt"),
    ],
)
def test_size_and_coverage_with_ten_unequal_clusters(outcome, design):
    experiments = 200
    rates = trials.rates(outcome, design, experiments)
    assert rates.pop("size") <= 0.05 + 2.5 * np.sqrt(0.05 * 0.95 / experiments)
    assert rates.pop("width") < (3 if "balanced" in design else 2)
    assert min(rates.values()) >= 0.93 - 2 * np.sqrt(0.93 * 0.07 / experiments)


def test_the_p_value_matches_enumeration_with_unequal_saturations():
    clusters, y = np.repeat([0, 1, 2], [5, 4, 2]), np.array([3, 0, 1, 1, 0, 9, 7, 9, 8, 20, 30.0])
    design = so.DeterministicDesign(so.Population(clusters), [1, 2, 2])
    every = np.array(
        [
            np.isin(range(11), [a, *b, 9, 10])
            for a, b in product(range(5), combinations(range(5, 9), 2))
        ]
    )
    estimates = np.array([y[z].mean() - y[~z].mean() for z in every])
    bigger = so.DeterministicDesign(so.Population([*clusters, 3, 3]), [1, 2, 2, 1])
    assert so.analyze(design, design.assign(0), y).p_value is None  # 30 assignments are too few

    # A pair of missing outcomes doubles the assignments and changes no statistic.
    distances = np.abs(estimates - estimates.mean())
    for at in (0, 1, 7, 20):
        frame = pd.DataFrame({"unit": range(13), "treated": [*every[at], 1, 0]})
        found = so.analyze(bigger, frame, [*y, np.nan, np.nan], draws=20_000)
        assert found.estimate == pytest.approx(estimates[at])
        assert found.p_value == pytest.approx(np.mean(distances >= distances[at] - 1e-9), abs=0.012)


def test_redraws_do_not_repeat_the_fielded_seed(population):
    design = so.stratified(population)
    for seed in range(3):
        found = so.analyze(design, *run(population, design, seed), seed=seed, draws=99)
        assert found.p_value == 1 / 100


def test_one_cluster_has_the_usual_standard_error():
    rng = np.random.default_rng(0)
    population = so.Population([0] * 400, baseline=rng.normal(size=400), direct=1)
    assignment, y = run(population, design := so.stratified(population))
    z = assignment["treated"].to_numpy() == 1
    welch = stats.ttest_ind(y[z], y[~z], equal_var=False).confidence_interval()
    assert so.analyze(design, assignment, y).interval == pytest.approx(tuple(welch), abs=1e-3)


def test_pairs_have_the_matched_pairs_error():
    rng = np.random.default_rng(0)
    population = so.Population(np.arange(200) // 2, baseline=rng.normal(size=200), direct=1)
    assignment, y = run(population, design := so.stratified(population))
    gaps = (y * (2 * assignment["treated"].to_numpy() - 1)).reshape(-1, 2).sum(axis=1)
    found = so.analyze(design, assignment, y)
    assert found.standard_error == pytest.approx(stats.sem(gaps), rel=0.01)


@pytest.mark.parametrize("outcome", ["normal", "graph"])
@pytest.mark.parametrize("design", ["fixed 0.05, 0.95", "independent", "balanced dealt"])
@pytest.mark.filterwarnings("ignore::satopt.SatoptWarning")
def test_noiseless_effects_are_recovered(outcome, design):
    population = trials.make_population(outcome)
    design, population = trials.DESIGNS[design](population), population.replace(baseline=5)
    found = so.analyze(design, *run(population, design), graph=population, draws=9)
    assert found.direct.estimate == pytest.approx(1)
    assert found.spillover.estimate == pytest.approx(population.spillover[0])
    if isinstance(design, so.DeterministicDesign):
        assert found.total is None
    else:
        assert found.total.estimate == pytest.approx(population.total_effect)


def test_every_form_of_the_input_gives_one_result(tmp_path):
    population = trials.make_population("graph")
    design, matrix = trials.DESIGNS["independent"](population), population.network.shares
    assignment, y = run(population, design)
    y[[4, 50]] = np.nan
    expected = figures(so.analyze(design, assignment, y, graph=matrix, draws=99))
    so.write_csv(assignment.sample(frac=1, random_state=0), tmp_path / "a.csv")
    read, by_id = so.read_assignment(tmp_path / "a.csv"), pd.Series(y, population.units)
    network = nx.from_scipy_sparse_array(matrix, create_using=nx.DiGraph)
    edges = nx.to_pandas_edgelist(network).astype({"source": str, "target": str})
    for outcomes, graph in [
        (by_id, network),
        (by_id.dropna().rename(str), edges),
        (by_id.dropna().to_dict(), population),
        (y[read["unit"].astype(int)] + 1e6, nx.relabel_nodes(network, str)),
    ]:
        found = so.analyze(design, read, outcomes, graph=graph, directed=True, draws=99)
        np.testing.assert_allclose(figures(found), expected, atol=1e-7)
    assert found.missing == 2
    assert "Outcomes are missing" in repr(found)
    with pytest.raises(so.InputError, match="row numbers or unit ids"):
        so.analyze(design, read, pd.Series(y))


def test_a_column_of_the_assignment_is_matched_by_row():
    population = so.Population([0] * 12, units=range(1, 13), baseline=np.arange(12))
    assignment, y = run(population, design := so.stratified(population))
    found = so.analyze(design, assignment, assignment.assign(y=y)["y"])
    assert found.estimate == so.analyze(design, assignment, y).estimate


def test_whole_clusters_fixed_in_advance_get_only_an_estimate(population):
    design = so.DeterministicDesign(population, population.sizes * (np.arange(10) % 2))
    found = so.analyze(design, *run(population, design))
    assert {found.p_value, found.interval, found.standard_error, found.spillover} == {None}
    assert "too little randomization" in repr(found)
    assert "baseline difference" in found.covers


def test_a_few_split_clusters_get_a_test_but_no_interval(population):
    counts = population.sizes * (np.arange(10) % 2)
    design = so.DeterministicDesign(population, [10, 12, *counts[2:]])
    found = so.analyze(design, *run(population, design))
    assert 0 < found.p_value <= 1
    assert found.interval is found.spillover.interval is None
    assert "randomization does not back it" in repr(found)
    assert "randomization test of analyze" in repr(so.power(population, design))


@pytest.mark.parametrize(
    ("design", "words"),
    [
        ("stratified", "about the direct effect"),
        ("clustered", "the total effect, if"),
        ("dealt 0.05, 0.95", "% of the spillover"),
    ],
)
def test_it_says_what_the_interval_covers(population, design, words):
    design = trials.DESIGNS[design](population)
    found = so.analyze(design, *run(population, design), draws=99)
    assert words in found.covers
    assert "baseline" not in found.covers
    assert (found.spillover is None) == ("%" not in words)


def test_too_few_clusters_are_reported():
    population = so.Population(np.arange(40) // 10, baseline=np.arange(40) % 7)
    design = so.clustered(population, 0.25)
    found = so.analyze(design, *run(population, design))
    assert found.interval is None
    assert "one cluster holds all of an arm" in repr(found)
    assert "cannot reject at 5%" in repr(found)


@pytest.mark.parametrize("name", ["stratified", "clustered"])
def test_constant_outcomes_give_no_interval(population, name):
    design = trials.DESIGNS[name](population)
    found = so.analyze(design, design.assign(0), np.full(population.n_units, 0.1), draws=99)
    assert (found.estimate, found.p_value, found.interval) == (0, 1, None)


@pytest.mark.filterwarnings("ignore::satopt.SatoptWarning")
@pytest.mark.parametrize(
    "make",
    [
        lambda p: so.DeterministicDesign(p, [1, 0, 3]),
        lambda p: so.stratified(p, 4),
        lambda p: so.clustered(p),
        lambda p: so.RandomizedDesign(p, [0, 0.5, 1]),
        lambda p: so.RandomizedDesign(p, [0.3, 0.5, 1], rounding="floor"),
        lambda p: so.IndependentDesign(p, stats.rv_discrete(values=([0, 0.75], [0.5, 0.5]))),
        lambda p: so.balance(p, so.RandomizedDesign(p, [0, 0.5, 1]), keep=0.4, pool=100),
    ],
)
def test_exactly_the_possible_counts_are_accepted(make):
    sizes = (2, 3, 4)
    population = so.Population(np.repeat([0, 1, 2], sizes), baseline=np.arange(9) ** 2)
    design, accepted = make(population), set()
    for counts in product(*(range(size + 1) for size in sizes)):
        treated = np.concatenate(
            [np.arange(size) < n for size, n in zip(sizes, counts, strict=True)]
        )
        frame = pd.DataFrame({"unit": range(9), "treated": treated})
        try:
            so.analyze(design, frame, population.baseline, draws=1)
            accepted.add(counts)
        except so.InputError as error:
            assert "cannot have come from" in str(error)
    assert accepted == set(map(tuple, design.first_stages(5000, 0).tolist()))


def test_another_seed_than_the_saved_one_is_noted(population, tmp_path):
    so.stratified(population).save(tmp_path / "d.json", seed=3)
    design = so.load_design(tmp_path / "d.json")
    for seed in (3, 4):
        found = so.analyze(design, *run(population, design, seed), draws=99)
        assert ("saved seed" in repr(found)) == (seed == 4)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda a, y: (a.iloc[1:], y[1:]), "no row for unit 0"),
        (lambda a, y: (a.assign(unit=a["unit"] + 1), y), "has no unit"),
        (lambda a, y: (a.assign(unit=a["unit"] // 2), y), "Duplicate"),
        (lambda a, y: (a.assign(cluster=0), y), "same cluster"),
        (lambda a, y: (a.assign(treated=2 * a["treated"]), y), "Give 0 or 1"),
        (lambda a, y: (a.drop(columns="treated"), y), "column 'treated'"),
        (lambda a, y: (a["treated"], y), "DataFrame"),
        (lambda a, y: (a, y[1:]), "one number per row"),
        (lambda a, y: (a, {"nobody": 1.0}), "'nobody', which is not a unit"),
        (lambda a, y: (a, np.where(y > 2, np.inf, y)), "infinite"),
        (lambda a, y: (a, np.where(a["treated"], np.nan, y)), "No treated unit"),
    ],
)
def test_bad_input_is_named(population, spoil, message):
    design = so.stratified(population)
    with pytest.raises(so.InputError, match=message):
        so.analyze(design, *spoil(*run(population, design)))
