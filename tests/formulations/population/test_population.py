import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import satopt as so
from tests.oracle import random_case

IDS = list("pqrs")
EDGES = pd.DataFrame({"source": list("pqq"), "target": list("qpr")})


def population(**changes):
    return so.Population(**{"clusters": [2, 2, 1, 1], "units": IDS, "spillover": 1, **changes})


@pytest.mark.parametrize(
    "graph",
    [
        EDGES,
        nx.Graph([("r", "q"), ("q", "p"), ("s", "s")]),
        sparse.eye_array(4, k=1) * [0, 1, 1, 0],
    ],
    ids=["table", "networkx", "matrix"],
)
def test_every_kind_of_graph_gives_the_same_exposure(graph):
    built = population(graph=graph + graph.T if sparse.issparse(graph) else graph)
    assert built.exposure([1, 0, 0, 1]).tolist() == [0, 0.5, 0, 0]
    assert built.total_effect == 0.75


def test_direction_and_weight():
    table = EDGES.assign(weight=[1, 3, 1]).iloc[1:]
    for options in (
        {"graph": table, "directed": True},
        {"graph": nx.from_pandas_edgelist(table, edge_attr=True, create_using=nx.DiGraph)},
    ):
        assert population(**options).exposure([1, 1, 0, 0]).tolist() == [0, 0.75, 0, 0]


def test_series_are_matched_by_id_and_labels_sorted():
    built = population(baseline=pd.Series([4.0, 3, 2, 1], IDS[::-1]))
    assert built.baseline.tolist() == [1, 2, 3, 4]
    assert built.labels.tolist() == [1, 2]


def test_it_is_immutable_and_replace_forgets_what_it_must():
    values = np.arange(4.0)
    built = population(baseline=values)
    values[0] = 99
    with pytest.raises(AttributeError):
        built.baseline = values
    with pytest.raises(ValueError, match="read-only"):
        built.baseline[0] = 1
    design = so.DeterministicDesign(built, [1, 1])
    before = so.evaluate(built, design).mse
    for change in ({"baseline": values}, {"spillover": 3}, {"spillover": values}, {"graph": EDGES}):
        fresh = population(**{"baseline": np.arange(4.0), **change})
        assert so.evaluate(built.replace(**change), design).mse == so.evaluate(fresh, design).mse
        assert so.evaluate(fresh, design).mse != before


def test_potential_outcomes():
    built = so.Population.from_potential_outcomes([0, 0, 1], [1, 2, 3], [2, 2, 8])
    assert built.outcomes([1, 0, 1]).tolist() == [2, 2, 8]
    assert built.total_effect == 2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"baseline": [1, np.nan, 2, 3]}, "baseline is nan for unit 'q'"),
        ({"direct": np.inf}, "direct is inf"),
        ({"spillover": [1, 2]}, "2 values but there are 4 units"),
        ({"baseline": list("abcd")}, "numbers only"),
        ({"clusters": [1, None, 2, 2]}, "missing for unit 'q'"),
        ({"units": list("pqqs")}, "Duplicate unit id: 'q'"),
        ({"units": list("pqr")}, "3 ids"),
        ({"graph": nx.Graph([("p", "z")])}, "unknown unit 'z'"),
        ({"graph": EDGES.assign(weight=-1)}, "weight -1"),
        ({"graph": sparse.eye_array(3)}, "shape"),
        ({"uncertainty": 0.3}, "so.Uncertainty"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(so.InputError, match=message):
        population(**changes)


@pytest.mark.parametrize("seed", range(5))
def test_the_large_cluster_form_is_the_papers_objective(seed):
    case = random_case(seed, np.full(4, 6), "inside", uncertain=False)
    counts = np.random.default_rng(seed).integers(1, 6, 4)
    pi, mu, n = counts / 6, counts.sum() / 24, 24
    gamma = case.spillover * case.shares.sum(axis=1)
    w, h = case.baseline + (1 - mu) * case.direct, case.spillover @ case.shares
    bias, variance = -mu * (1 - mu) * gamma.sum(), 0
    for j, p in enumerate(pi):
        at = case.clusters == j
        bias += p**2 * gamma[at].sum() + p * (w[at].sum() - 6 * w.mean() - mu * gamma[at].sum())
        variance += 6 * p * (1 - p) * np.var((w - mu * h + p * (gamma + h))[at], ddof=1)
    problem = so.Problem(
        case.population, so.InterferenceMSE(exact=False), treated=int(counts.sum())
    )
    value = problem.value(so.DeterministicDesign(case.population, counts))
    assert value == pytest.approx((bias**2 + variance) / (n * mu * (1 - mu)) ** 2)
