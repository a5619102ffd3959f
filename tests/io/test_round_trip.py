"""A random population comes back the same from each format, in any order of the rows."""

import bz2
import lzma
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
import rdata
from scipy import io as matrix_market
from scipy import sparse

import satopt as so

pytestmark = pytest.mark.usefixtures("save")
SEEDS = range(4)  # one for each kind of id


def random_population(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(8, 30))
    pattern = ["{}", "{:05}", "hh-{}", "é{}"][seed % 4]
    ids = [pattern.format(number) for number in rng.choice(500, size, replace=False) + 1]
    names = [["1", "2", "10"], ["North", "São Tomé", "a, b"]][seed % 2]
    units = pd.DataFrame({"unit": ids, "cluster": rng.permutation(np.resize(names, size))})
    units["y"] = rng.normal(0, 10.0 ** rng.integers(-2, 5), size).round(4)
    units["before"] = np.where(np.arange(size) == 3, np.nan, rng.normal(size=size).round(4))
    weights = rng.integers(1, 6, (size, size)) * (rng.random((size, size)) < 0.2) * 1.0
    np.fill_diagonal(weights, 0)
    return units, weights, rng


def saved(write):
    def save(frame, name):
        write(frame, name)
        return name

    return save


def packed(compress):
    return saved(lambda f, name: Path(name).write_bytes(compress(f.to_csv(index=False).encode())))


def for_r(frame):
    return frame.astype({n: object for n in frame if frame[n].dtype.kind == "O"}).reset_index(
        drop=True
    )


TABLES = {
    "csv": saved(lambda f, name: f.to_csv(name, index=False)),
    "european": saved(lambda f, name: f.to_csv(name, index=False, sep=";", decimal=",")),
    "utf-16": saved(lambda f, name: f.to_csv(name, index=False, sep="\t", encoding="utf-16")),
    "bzip2": packed(bz2.compress),
    "xz": packed(lzma.compress),
    "xlsx": saved(lambda f, name: f.to_excel(name, index=False)),
    "parquet": saved(lambda f, name: f.to_parquet(name, index=False)),
    "dta": saved(lambda f, name: f.to_stata(name, write_index=False, version=118)),
    "sav": saved(lambda f, name: pyreadstat.write_sav(f, name)),
    "rds": saved(lambda f, name: rdata.write_rds(name, for_r(f))),
    "rda": saved(lambda f, name: rdata.write_rda(name, {"d": for_r(f), "n": 1}, compression="xz")),
    "pandas": lambda f, _: f,
    "arrow types": lambda f, _: f.convert_dtypes(dtype_backend="pyarrow"),
    "indexed": lambda f, _: f.set_index(f.columns[0]),
    "polars": lambda f, _: pl.from_pandas(f),
    "arrow": lambda f, _: pa.Table.from_pandas(f, preserve_index=False),
}


def assert_same_graph(population, units, weights):
    order = population.units.get_indexer(units["unit"])
    expected = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-9)
    np.testing.assert_allclose(population.network.shares.toarray()[np.ix_(order, order)], expected)


@pytest.mark.parametrize("form", TABLES)
def test_tables(form):
    for seed in SEEDS:
        units, weights, rng = random_population(seed)
        i, k = weights.nonzero()
        ids = units["unit"].to_numpy()
        edges = pd.DataFrame({"source": ids[i], "target": ids[k], "w": weights[i, k]})
        population = so.read_population(
            TABLES[form](units.sample(frac=1, random_state=rng), f"units.{form}"),
            edges=TABLES[form](edges.sample(frac=1, random_state=rng), f"edges.{form}"),
            baseline="y",
            previous="before",
            weight="w",
            directed=True,
        )
        order = population.units.get_indexer(ids)
        assert sorted(population.units) == sorted(ids)
        assert list(population.clusters[order]) == list(units["cluster"])
        np.testing.assert_array_equal(population.baseline[order], units["y"])
        np.testing.assert_array_equal(population.previous[order], units["before"])
        assert_same_graph(population, units, weights)


def write_gal(graph, name):
    entries = [f"{node} {len(graph[node])}\n{' '.join(graph[node])}" for node in graph]
    Path(name).write_text("\n".join([str(len(graph)), *entries]), encoding="utf-8")


def write_nominations(graph, name):
    frame = pd.DataFrame([dict(enumerate(graph[n])) for n in graph], pd.Index(graph, name="unit"))
    frame.add_prefix("friend_").to_csv(name)


GRAPHS = {
    "graphml": (nx.write_graphml, "named"),
    "gexf": (nx.write_gexf, "named"),
    "gml": (nx.write_gml, "named"),
    "pajek": (nx.write_pajek, "named"),
    "gal": (write_gal, None),
    "nominations": (write_nominations, None),
    "adjacency": (lambda g, name: nx.to_pandas_adjacency(g).iloc[::-1].to_csv(name), "as given"),
}


@pytest.mark.parametrize("form", GRAPHS)
@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_graphs_with_ids(form, kind):
    write, weighted = GRAPHS[form]
    for seed in SEEDS:
        units, weights, rng = random_population(seed)
        weights = weights if kind is nx.DiGraph else np.maximum(weights, weights.T)
        order = rng.permutation(len(units))
        ids = units["unit"].to_numpy()[order]
        write(
            nx.from_pandas_adjacency(pd.DataFrame(weights[np.ix_(order, order)], ids, ids), kind),
            "g",
        )
        weight = "weight" if weighted == "named" else None
        population = so.read_population(
            units, edges="g", weight=weight, directed=kind is nx.DiGraph
        )
        assert_same_graph(population, units, weights if weighted else 1.0 * (weights > 0))


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("g.npz", lambda name, m: sparse.save_npz(name, sparse.csr_array(m))),
        ("g.mtx", lambda name, m: matrix_market.mmwrite(name, sparse.coo_array(m))),
        ("dense.mtx", matrix_market.mmwrite),
        ("g.txt", np.savetxt),
    ],
)
def test_matrices_in_the_order_of_the_units(name, write):
    for seed in SEEDS:
        units, weights, _ = random_population(seed)
        write(name, weights)
        assert_same_graph(so.read_population(units, edges=name), units, weights)
