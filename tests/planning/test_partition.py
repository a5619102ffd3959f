import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import satopt as so

ROUTES = [("communities", None), ("communities", 4), ("metis", 4)]


@pytest.mark.parametrize(("method", "clusters"), ROUTES)
def test_cliques_in_a_ring_are_found(method, clusters):
    graph = nx.ring_of_cliques(4, 6)
    for form in (graph, nx.to_scipy_sparse_array(graph), nx.to_pandas_edgelist(graph)):
        found = so.cluster_graph(form, clusters, method=method)
        groups = {frozenset(ids) for ids in found.clusters.groupby(found.clusters).groups.values()}
        assert groups == {frozenset(range(start, start + 6)) for start in range(0, 24, 6)}
        assert found.share_inside == pytest.approx(60 / 64)
    assert "24 units into 4 clusters" in repr(found)
    assert list(so.Population(found.clusters, graph=graph).sizes) == [6] * 4


@pytest.mark.parametrize(("method", "clusters"), ROUTES)
def test_shares_agree_with_counting_and_row_order_does_not_matter(method, clusters):
    graph = nx.gnm_random_graph(80, 200, seed=1, directed=True)
    edges = nx.to_pandas_edgelist(graph).assign(weight=np.arange(200) % 3 + 1)
    found = so.cluster_graph(edges, clusters, method=method, directed=True, seed=3)
    label = found.clusters
    inside = edges["source"].map(label) == edges["target"].map(label)
    kept = (edges["weight"] * inside).groupby(edges["source"]).sum()
    assert found.share_inside == pytest.approx(inside.mean())
    assert found.exposure_inside == pytest.approx(
        (kept / edges.groupby("source")["weight"].sum()).mean()
    )
    again = so.cluster_graph(edges[::-1], clusters, method=method, directed=True, seed=3)
    assert again.clusters.to_dict() == label.to_dict()


@pytest.mark.parametrize("clusters", [2, 7, 30])
@pytest.mark.parametrize(
    "graph",
    [nx.complete_graph(30), nx.star_graph(29), nx.gnm_random_graph(30, 12, seed=0)],
    ids=["complete", "star", "scattered"],
)
def test_communities_are_packed_into_equal_clusters(graph, clusters):
    sizes = so.cluster_graph(graph, clusters).clusters.value_counts().sort_index()
    assert list(sizes.index) == list(range(1, clusters + 1))
    assert sizes.is_monotonic_decreasing
    assert sizes.max() - sizes.min() <= 1


@pytest.mark.parametrize("method", ["communities", "metis"])
def test_heavy_edges_are_kept_inside(method):
    for heavy, partner in (([9, 1, 9, 1], "b"), ([1, 9, 1, 9], "d")):
        edges = pd.DataFrame({"source": list("abcd"), "target": list("bcda"), "weight": heavy})
        found = so.cluster_graph(edges, 2, method=method).clusters
        assert found["a"] == found[partner] != found["c"]


def test_units_with_no_edge_share_a_cluster():
    found = so.cluster_graph(nx.path_graph("ab"), units=list("abxyz"))
    assert found.clusters.to_dict() == {"a": 2, "b": 2, "x": 1, "y": 1, "z": 1}
    assert "3 units with no edge" in found.notes[0]


def test_the_default_does_not_depend_on_metis(monkeypatch):
    graph = nx.karate_club_graph()
    expected = so.cluster_graph(graph, 3).clusters
    monkeypatch.setitem(sys.modules, "pymetis", None)
    assert so.cluster_graph(graph, 3).clusters.equals(expected)
    with pytest.raises(so.InputError, match="pip install pymetis"):
        so.cluster_graph(graph, 3, method="metis")


@pytest.mark.parametrize(
    ("graph", "options", "message"),
    [
        (nx.path_graph(3), {"clusters": 4}, "there are 3 units"),
        (nx.path_graph(3), {"clusters": 1}, "at least 2"),
        (nx.path_graph(3), {"method": "metis"}, "needs the number of clusters"),
        (nx.path_graph(3), {"method": "metsi"}, "Did you mean 'metis'"),
        (nx.path_graph(3), {"units": [0, 1]}, "unknown unit 2"),
        (nx.empty_graph(3), {}, "no edge"),
        ("edges.csv", {}, "graph is a str"),
    ],
)
def test_bad_input(graph, options, message):
    with pytest.raises(so.InputError, match=message):
        so.cluster_graph(graph, **options)
