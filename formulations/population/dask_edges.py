"""The shares of their neighbours that clusters have in one another, from a Dask DataFrame of edges.

The units are shuffled by id, and the links twice to meet them. By source, a partition has all of a
unit's links, and so finds the repeats and each link's share of the unit's exposure. By target, it
finds the cluster at the other end. No step holds more than a partition of each table.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from formulations.population.dask_units import read_values
from formulations.population.partitions import (
    Names,
    by_id,
    cluster_positions,
    describe,
    distinct_ids,
    gather,
    holds_numbers,
    read_ids,
)
from formulations.support import checks
from formulations.support.arithmetic import ratio
from formulations.support.errors import InputError
from formulations.support.typing import Floats, Ints, Sparse

# Two counts travel through the second shuffle as rows with these in place of a cluster, so that
# one pass over the edges gives everything.
_SELF_LOOPS, _DUPLICATES = -1, -2


class EdgeColumns(NamedTuple):
    """The names of an edge table's columns."""

    source: str
    target: str
    weight: str | None

    @classmethod
    def of(cls, edges: Any) -> "EdgeColumns":
        """Find them as `Population` does in a table that is in memory."""
        names = {str(name).casefold(): name for name in edges.columns}
        ends = [names[key] for key in ("source", "target") if key in names]
        others = [name for key, name in names.items() if key != "weight"]
        if len(names) < len(edges.columns) or (len(ends) < 2 and (ends or len(others) != 2)):
            raise InputError(
                f"edges has the columns {checks.listing(edges.columns)}. Name its two ends source "
                "and target, and its weights, if any, weight."
            )
        source, target = ends or others
        return cls(source, target, names.get("weight"))


class EdgeSums(NamedTuple):
    """Sums over the links.

    Attributes
    ----------
    shares : sparse, M by M
        The share of their neighbours that the row's units have in the column's cluster, added up.
    spillover : numpy.ndarray
        Each cluster's sum over its units that have a neighbour, if the spillover is a column.
    self_loops, duplicates : int
    """

    shares: Sparse
    spillover: Floats
    self_loops: int
    duplicates: int


def edge_sums(
    units: Any,
    edges: Any,
    columns: EdgeColumns,
    *,
    unit: Names,
    cluster: Names,
    labels: pd.Index,
    spillover: str | None,
    directed: bool,
) -> EdgeSums:
    """Check the edges and the units' ids, and add up the links by pair of clusters."""
    ends = [(units, unit), (edges, (columns.source,)), (edges, (columns.target,))]
    as_numbers = all(holds_numbers(*end) for end in ends)
    edges = edges[[name for name in columns if name is not None]]
    count = max(units.npartitions, edges.npartitions * (1 if directed else 2))

    read_units = partial(_units, unit, cluster, labels, spillover, as_numbers)
    read_links = partial(_links, columns, directed, as_numbers)
    homes, links = by_id(units, read_units, count), by_id(edges, read_links, count)
    share = partial(_shares, directed=directed)
    shares = links.map_partitions(share, homes, meta=share(links._meta, homes._meta))
    arrived = shares.shuffle("id", npartitions=count, ignore_index=True)
    add = partial(_sums, clusters=len(labels))
    # One graph holds both uses of the shuffled units, so that they are shuffled once.
    sums = arrived.map_partitions(add, homes, meta=pd.Series([], dtype=float))
    return gather(_unwrapped, _merged, sums.to_delayed())


def _units(
    unit: Names,
    cluster: Names,
    labels: pd.Index,
    spillover: str | None,
    as_numbers: bool,
    part: pd.DataFrame,
) -> pd.DataFrame:
    home = cluster_positions(part, cluster, labels, "the first pass over it").astype(np.int32)
    rows = pd.DataFrame({"id": read_ids(part, unit, as_numbers), "cluster": home})
    if spillover is not None:
        rows["spillover"] = read_values(part, spillover, "spillover")
    return rows


def _links(
    columns: EdgeColumns, directed: bool, as_numbers: bool, part: pd.DataFrame
) -> pd.DataFrame:
    """Return a row for each unit (``id``) that an edge gives a neighbour."""
    source, target = (read_ids(part, (end,), as_numbers) for end in columns[:2])
    links = pd.DataFrame({"id": source, "target": target})
    if columns.weight is not None:
        links["weight"] = weights = read_values(part, columns.weight, "weight")
        if (weights < 0).any():
            raise InputError(
                f"The edge {describe(part, weights < 0)} has a negative weight. Give weights of "
                "at least 0."
            )
    if directed:
        return links
    back = links[source != target].rename(columns={"id": "target", "target": "id"})
    return pd.concat([links, back], ignore_index=True)


def _shares(links: pd.DataFrame, homes: pd.DataFrame, directed: bool) -> pd.DataFrame:
    """Return each distinct link's target (``id``), its source's cluster, and its share."""
    known = distinct_ids(homes)
    rows, (targets, names) = _rows(links["id"], known), pd.factorize(links["target"])
    pairs = rows * len(names) + targets
    _, first, same = np.unique(pairs, return_index=True, return_inverse=True)
    weights = links["weight"].to_numpy() if "weight" in links else np.ones(len(links))
    if len(clash := np.flatnonzero(weights != weights[first][same])):
        at = clash[0]
        raise InputError(
            f"The edge ({checks.listing(links[end].iloc[at] for end in ('id', 'target'))}) is "
            f"listed with the weights {weights[first[same[at]]]:g} and {weights[at]:g}. List it "
            "once" + ("." if directed else ", or say that the edges are directed.")
        )
    # An undirected edge is here in both directions, and its repeats are counted in one.
    counted = directed | (links["id"] <= links["target"]).to_numpy(dtype=bool)
    duplicates = counted.sum() - counted[first].sum()
    loops = (links["id"] == links["target"]).to_numpy(dtype=bool)[first]
    kept = first[~loops]
    rows, weights = rows[kept], weights[kept]
    shares = ratio(weights, _totals(rows, weights, len(known))[rows])

    def with_counts(values: Any, *counts: Any) -> Any:
        return np.append(values, np.array(counts if len(links) else [], dtype=values.dtype))

    # The counts borrow the first link's target, to have an id to be shuffled by.
    columns = {
        "id": links["target"].array.take(with_counts(kept, 0, 0)),
        "cluster": with_counts(homes["cluster"].to_numpy()[rows], _SELF_LOOPS, _DUPLICATES),
        "share": with_counts(shares, loops.sum(), duplicates),
    }
    if "spillover" in homes:
        columns["spillover"] = with_counts(shares * homes["spillover"].to_numpy()[rows], 0, 0)
    return pd.DataFrame(columns)


def _sums(links: pd.DataFrame, homes: pd.DataFrame, clusters: int) -> pd.Series:
    """Return the sums of a partition, wrapped in the Series that Dask expects."""
    target = homes["cluster"].to_numpy()[_rows(links["id"], pd.Index(homes["id"]))]
    source, shares = links["cluster"].to_numpy(dtype=np.int64), links["share"].to_numpy()
    counts = [int(shares[source == code].sum()) for code in (_SELF_LOOPS, _DUPLICATES)]
    real = source >= 0
    codes, pairs = pd.factorize(source[real] * clusters + target[real])
    entries = _totals(codes, shares[real], len(pairs)), np.divmod(pairs, clusters)
    spillover: Floats = np.zeros(clusters)
    if "spillover" in links:
        spillover = _totals(source[real], links["spillover"].to_numpy()[real], clusters)
    matrix = sparse.csr_array(entries, shape=(clusters, clusters), dtype=float)
    return pd.Series([{"sums": EdgeSums(matrix, spillover, *counts)}])


def _unwrapped(wrapped: pd.Series) -> EdgeSums:
    return wrapped.iloc[0]["sums"]


def _merged(parts: Sequence[EdgeSums]) -> EdgeSums:
    return EdgeSums(*(sum(values[1:], values[0]) for values in zip(*parts, strict=True)))


def _totals(codes: Ints, values: Floats, length: int) -> Floats:
    """Add up by code, from the least value, so that the order of arrival changes no digit."""
    order = np.argsort(values)
    return np.bincount(codes[order], values[order], length).astype(float)


def _rows(ids: pd.Series, known: pd.Index) -> Ints:
    if ((rows := known.get_indexer(ids)) < 0).any():
        raise InputError(
            f"edges names the unknown unit {checks.listing(ids[rows < 0].unique()[:5])}, and "
            "perhaps others. Add it to units, or remove its edges. Ids are compared as text."
        )
    return rows
