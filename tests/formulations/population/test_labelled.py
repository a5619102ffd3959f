"""Whatever has labels is matched by them, or refused; and nothing missing becomes a number."""

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import satopt as so

IDS = {
    "text": [f"u{k}" for k in range(12)],
    "large": np.arange(100, 112),
    "from 0": np.arange(12),
    "from 1": np.arange(1, 13),
}


def table(ids, seed=0):
    rng = np.random.default_rng(seed)
    columns = {name: rng.normal(size=12) for name in ("baseline", "direct", "previous", "x")}
    frame = pd.DataFrame({"cluster": list("abc") * 4, "eligible": np.arange(12) > 1, **columns})
    return frame.set_axis(pd.Index(ids, name="id"))


@pytest.mark.parametrize("ids", IDS.values(), ids=IDS)
@pytest.mark.parametrize("seed", range(3))
def test_shuffling_a_labelled_input_changes_nothing(ids, seed):
    frame, rng = table(ids, seed), np.random.default_rng(seed)
    links = pd.DataFrame(rng.random((12, 12)) < 0.3, frame.index, frame.index)

    def build(mix):
        columns = {
            name: mix(frame[name]) for name in ("baseline", "direct", "previous", "eligible")
        }
        graph, covariates = mix(mix(links).T).T, mix(frame[["x"]])
        clusters = mix(frame["cluster"])
        return so.Population(clusters, units=ids, graph=graph, covariates=covariates, **columns)

    plain, mixed = (
        build(lambda each: each),
        build(lambda each: each.sample(frac=1, random_state=rng)),
    )
    for name in ("clusters", "baseline", "direct", "previous", "eligible", "covariates"):
        assert np.array_equal(getattr(mixed, name), getattr(plain, name)), name
    expected = links.to_numpy() & ~np.eye(12, dtype=bool)
    assert np.array_equal(mixed.network.shares.toarray() > 0, expected)


@pytest.mark.parametrize("ids", IDS.values(), ids=IDS)
def test_the_columns_of_one_shuffled_table_stay_together(ids):
    frame = table(ids).reset_index().sample(frac=1, random_state=0)
    population = so.Population(frame["cluster"], baseline=frame["baseline"], units=frame["id"])
    assert population.baseline.tolist() == table(ids).loc[population.units, "baseline"].tolist()


@pytest.mark.parametrize(
    ("ids", "index"),
    [("from 1", range(1, 11)), ("from 1", [2, 5, 7]), ("from 0", range(10))],
    ids=["dropna", "a few", "join"],
)
def test_what_may_be_row_numbers_is_refused_until_it_is_named(ids, index):
    population, values = so.Population(list("abc") * 4, units=IDS[ids]), pd.Series(1.0, index)
    with pytest.raises(so.InputError, match="row numbers or unit ids"):
        population.replace(previous=values)
    named = population.replace(previous=values.rename_axis("unit"), uncertainty=so.Uncertainty())
    assert population.units[named.previous == 1].tolist() == list(index)


@pytest.mark.parametrize(
    "labels", [["A", "A", "", ""], ["A", "A", " ", "B"], [("x", 1), ("x", 1), ("x", np.nan)]]
)
def test_a_blank_label_is_no_cluster(labels):
    with pytest.raises(so.InputError, match="empty or has a missing part, for unit 2"):
        so.Population(labels)


def test_masked_entries_are_missing_and_durations_need_a_unit():
    masked = np.ma.masked_equal([1, 2, -999, 4], -999)
    with pytest.raises(so.InputError, match="nan for unit 2"):
        so.Population([0, 0, 1, 1], baseline=masked)
    with pytest.raises(so.InputError, match="missing for unit 2"):
        so.Population(masked)
    with pytest.raises(so.InputError, match="durations"):
        so.Population([0, 0, 1, 1], baseline=pd.Series(pd.to_timedelta([1, 2, None, 4], unit="s")))


@pytest.mark.parametrize("make", [pl.DataFrame, pa.table])
def test_polars_and_arrow(make):
    frame = make({"c": list("aabb"), "y": [1, 2, 3, 4], "x": [1.5, None, 0.5, 3], "on": [True] * 4})
    population = so.Population(
        frame["c"],
        baseline=frame["y"],
        eligible=frame["on"],
        covariates=frame.select(["x"]),
        graph=make({"source": [0], "target": [3]}),
    )
    assert (population.labels.tolist(), population.baseline.sum()) == (["a", "b"], 10)
    assert population.covariates["x"].isna().tolist() == [False, True, False, False]
    assert population.exposure([1, 0, 0, 0]).tolist() == [0, 0, 0, 1]


def test_an_unused_numeric_column_of_edges_is_mentioned():
    edges = pd.DataFrame({"source": [0, 1], "target": [1, 2], "calls": [3, 0], "kind": ["a", "b"]})
    (note,) = so.Population([0, 0, 1, 1], graph=edges).notes
    assert "'calls' is not used" in note
    assert not so.Population([0, 0, 1, 1], graph=nx.path_graph(4)).notes


def test_the_limits_of_linear_follow_the_labels_of_its_rows():
    population = so.Population(np.repeat(list("ABCD"), 10))
    A = pd.DataFrame([[0.5, 0.5, 0, 0], [0, 0, 0.5, 0.5]], ["south", "north"], list("ABCD"))

    def solved(upper):
        limit = so.Linear(A, upper=upper)
        found = so.Problem(population, so.Quadratic(np.eye(4)), constraints=[limit]).solve("slsqp")
        return (A @ found.design.saturations).tolist()

    assert solved(pd.Series({"north": 0.2, "south": 0.9})) == solved({"north": 0.2}) == [0.8, 0.2]
    assert solved(np.inf) == [0.5, 0.5]
    with pytest.raises(so.InputError, match="'east'"):
        solved({"east": 0.2})


def test_a_list_warns_where_text_order_is_not_number_order():
    population = so.Population([str(k // 2) for k in range(24)])
    with pytest.warns(so.SatoptWarning, match="'11' comes before '2'"):
        design = so.DeterministicDesign(population, [0, 1, 2] * 4)
    assert design.counts["10"] == 2
    with pytest.warns(so.SatoptWarning, match="Budget's cost"):
        so.Problem(population, so.Variance(), constraints=[so.Budget(list(range(12)), 100)])


def test_single_precision_labels_survive_a_file(tmp_path):
    design = so.stratified(so.Population(np.repeat(np.float32([1.1, 1.2, 2.1]), 10)))
    so.write_csv(design.assign(seed=1), tmp_path / "a.csv")
    assignment = so.read_assignment(tmp_path / "a.csv")
    outcomes = 2.0 * assignment["treated"].to_numpy()
    assert so.analyze(design, assignment, outcomes, draws=9).estimate == pytest.approx(2)


@pytest.mark.parametrize("ids", IDS.values(), ids=IDS)
def test_outcomes_after_attrition_are_read_rightly_or_refused(ids):
    population = so.Population(list("abc") * 4, units=ids)
    design = so.stratified(population)
    fielded = design.assign(seed=3).assign(y=np.random.default_rng(0).normal(size=12))
    kept = fielded.drop([0, 7])
    right = kept.groupby("treated")["y"].mean().diff().iloc[1]

    def estimate(outcomes):
        return so.analyze(design, fielded, outcomes, draws=9).estimate

    assert estimate(kept.set_index("unit")["y"].iloc[::-1]) == pytest.approx(right)
    with pytest.raises(so.InputError, match="index of outcomes"):
        estimate(kept.reset_index()["y"])
    if list(ids) != list(range(12)):
        with pytest.raises(so.InputError, match="index of outcomes"):
            estimate(kept["y"])


def test_doubtful_values_in_memory_are_warned_of():
    clusters, y = np.arange(24) // 6, np.linspace(30, 70, 24)
    coded, design = np.r_[-99, y[1:]], so.stratified(so.Population(clusters))
    fielded = design.assign(0)
    with pytest.warns(so.SatoptWarning, match="baseline is -99 for 1 of the units"):
        so.Population(clusters, baseline=coded)
    with pytest.warns(so.SatoptWarning, match="outcome is -99"):
        so.analyze(design, fielded, coded, draws=9)
    with pytest.warns(so.SatoptWarning, match="matched to the assignment by row"):
        so.analyze(design, fielded, pd.Series(y, name="income"), draws=9)
    with pytest.warns(so.SatoptWarning, match="counts from 1"):
        so.Population(
            clusters, graph=pd.DataFrame({"source": range(1, 23), "target": range(2, 24)})
        )


@pytest.mark.filterwarnings("error")
def test_sound_input_is_not_warned_of(tmp_path):
    population = so.Population([f"v{k // 4}" for k in range(48)], units=range(1, 49))
    so.DeterministicDesign(population, population.sizes // 2).save(tmp_path / "design.json")
    design = so.load_design(tmp_path / "design.json")
    fielded = design.assign(0).assign(y=np.random.default_rng(0).normal(size=48))
    by_float_id = pd.Series(fielded["y"].to_numpy(), 1.0 * fielded["unit"]).iloc[::-1]
    first, second = (so.analyze(design, fielded, y, draws=9) for y in (fielded["y"], by_float_id))
    assert first.estimate == second.estimate
