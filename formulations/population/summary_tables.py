"""Check the tables that summarise a population: one of clusters, and one of edge counts."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from formulations.population.ids import as_index, require_distinct, sort_order
from formulations.population.layout import Layout
from formulations.support import checks
from formulations.support.errors import InputError
from formulations.support.typing import Bools, Floats, Sparse

# The moments multiply a cluster's size by itself, in 64-bit integers.
_LARGEST_CLUSTER = 2 * 10**9
_SPREADS = ("variance", "direct_variance", "covariance")
_REQUIRED = ("size", "mean", "variance")


def read_clusters(
    table: Any, cluster: str, given: Mapping[str, Any]
) -> tuple[Layout, dict[str, Floats]]:
    """Return the clusters and, in their order, each quantity in ``given``.

    A quantity is given as a column's name, as numbers, or as None for the column of its own name.
    """
    table = checks.frame(table, "table", "a table with one row per cluster")
    require_distinct(table.columns, "column in table")
    if table.empty:
        raise InputError("table is empty. Give one row per cluster.")
    # An unnamed index of integers is only row numbers.
    labelled = table.index.name is not None or table.index.dtype.kind not in "iu"
    in_index = (
        cluster not in table.columns and labelled and cluster in ("cluster", table.index.name)
    )
    labels = as_index(table.index if in_index else _column(table, cluster, "cluster"), "cluster")
    require_distinct(labels, "cluster label")
    order = sort_order(labels)
    rows = Layout(labels, np.ones(len(labels), dtype=np.int64))

    values: dict[str, Floats] = {}
    for name, source in given.items():
        if source is None:
            source = name if name in table.columns or name in _REQUIRED else 0
        if isinstance(source, str):
            source = checks.floats(_column(table, source, name), name)
            if name in _SPREADS:  # SQL and pandas give no sample variance for one unit
                source[np.isnan(source) & (values["size"] == 1)] = 0
        values[name] = rows.per_cluster(source, name)
    _check(labels, values)
    values = {name: checks.frozen(column[order]) for name, column in values.items()}
    sizes = checks.frozen(values.pop("size").astype(np.int64))
    return Layout(labels[order].rename("cluster"), sizes), values


def _column(table: pd.DataFrame, column: str, argument: str) -> pd.Series:
    if column not in table.columns:
        raise InputError(
            f"table has no column {column!r}.{checks.suggestion(column, table.columns)} "
            f"Pass {argument}= as one of {checks.listing(table.columns, 12)}."
        )
    return table[column]


def _check(labels: pd.Index, values: Mapping[str, Floats]) -> None:
    def refuse(name: str, bad: Bools, fix: str) -> None:
        if bad.any():
            where = checks.listing(labels[bad])
            raise InputError(f"{name} is {values[name][bad][0]:g} for cluster {where}. {fix}")

    size, isolated = values["size"], values["isolated"]
    bad = (size < 1) | (size > _LARGEST_CLUSTER) | (size % 1 != 0)
    refuse("size", bad, f"Give a whole number of units from 1 to {_LARGEST_CLUSTER:,}.")
    refuse("size", np.full(len(size), size.sum() < 2), "Give at least 2 units.")
    bad = (isolated < 0) | (isolated > size) | (isolated % 1 != 0)
    refuse("isolated", bad, "Give a whole number from 0 to the cluster's size.")
    for name in _SPREADS[:2]:
        refuse(name, values[name] < 0, "Give a variance of at least 0.")
    most = np.sqrt(values["variance"] * values["direct_variance"])
    fix = "It cannot exceed the square root of variance times direct_variance: check all three."
    refuse("covariance", np.abs(values["covariance"]) > most * (1 + 1e-6), fix)


def read_edge_counts(edges: Any, layout: Layout, directed: bool) -> Sparse:
    """Return how many neighbours the units of each row's cluster have in each column's."""
    example = "a table with the columns source, target and count"
    checks.instance(edges, "edges", pd.DataFrame, example)
    rest = [name for name in edges.columns if name not in ("source", "target")]
    amounts = ["count"] if "count" in rest else rest
    if len(rest) != len(edges.columns) - 2 or len(amounts) != 1:
        raise InputError(f"edges has the columns {checks.listing(edges.columns)}. Pass {example}.")
    counts = checks.finite(edges[amounts[0]], str(amounts[0]), edges.index, "the edges in row")
    if (counts < 0).any():
        raise InputError(
            f"edges has a negative count in row {checks.listing(edges.index[counts < 0])}. "
            "Give counts of at least 0."
        )
    ends = []
    for end in ("source", "target"):
        codes, named = pd.factorize(edges[end], use_na_sentinel=False)
        ends.append(layout.positions(named, f"the {end} column of edges")[codes])
    matrix = sparse.csr_array((counts, tuple(ends)), shape=(len(layout.sizes),) * 2)
    if (loops := (matrix.diagonal() > 0) & (layout.sizes == 1)).any():
        raise InputError(
            f"edges counts an edge inside cluster {checks.listing(layout.labels[loops])}, which "
            "has one unit. Leave self-loops out of the counts."
        )
    return matrix if directed else (matrix + matrix.T).tocsr()
