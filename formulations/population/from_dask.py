"""Turn Dask DataFrames of units and edges into the tables that summarise a population."""

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from formulations.population.dask_edges import EdgeColumns, EdgeSums, edge_sums
from formulations.population.dask_units import cluster_table
from formulations.population.ids import as_text, require_distinct
from formulations.population.partitions import checked_table, column_names, require_distinct_ids
from formulations.support import checks
from formulations.support.arithmetic import ratio
from formulations.support.errors import InputError


def summarise(
    units: Any, edges: Any, unit: Any, cluster: Any, given: Mapping[str, Any], directed: bool
) -> tuple[pd.DataFrame, pd.DataFrame | None, list[str]]:
    """Return the table and the directed edge shares for `Population.from_summary`, and notes."""
    units = checked_table(units, "units")
    if edges is not None:
        columns = EdgeColumns.of(edges := checked_table(edges, "edges"))
        if not unit:
            raise InputError("edges names units by id. Pass unit= as the column of the ids.")
    ids = column_names(units, unit, "unit") if unit else ()
    homes = column_names(units, cluster, "cluster")
    effects = {
        name: column_names(units, value, name)[0]
        if isinstance(value, str)
        else checks.number(value, name)
        for name, value in given.items()
    }
    named = [value for value in effects.values() if isinstance(value, str)]
    units = units[list(dict.fromkeys([*ids, *homes, *named]))]

    table = cluster_table(units, homes, effects)
    labels = pd.Index(table["cluster"])
    require_distinct(labels, "cluster label")
    varies = bool(table.pop("spillover_variance").any())
    notes = [*_approximations(edges is not None, varies), *_similar(labels)]
    if edges is None:
        if ids:
            require_distinct_ids(units, ids)
        return table, None, notes

    sums = edge_sums(
        units,
        edges,
        columns,
        unit=ids,
        cluster=homes,
        labels=labels,
        spillover=given["spillover"] if varies else None,
        directed=bool(directed),
    )
    # A unit's shares add up to 1 if it has a neighbour.
    linked = np.rint(sums.shares.sum(axis=1))
    if not linked.any():
        raise InputError(
            "edges links no two units. Pass some edges, or none to make cluster-mates neighbours."
        )
    table["isolated"] = table["size"] - linked
    if varies:  # Only the units with a neighbour feel theirs.
        table["spillover"] = ratio(sums.spillover, linked)
    pairs = sums.shares.tocoo()
    shares = {"source": labels[pairs.row], "target": labels[pairs.col], "count": pairs.data}
    return table, pd.DataFrame(shares), notes + _edge_notes(edges, columns, sums, table)


def _approximations(has_edges: bool, spillover_varies: bool) -> list[str]:
    if not spillover_varies:
        return [
            "The bias is exact. The variance under interference is approximate: it takes edges as "
            "spread evenly over each cluster's units."
        ] * has_edges
    inexact = (
        "bias and the variance are approximate, and edges are taken as spread evenly over each "
        "cluster's units"
        if has_edges
        else "variance is approximate. The bias is exact"
    )
    return [f"The spillover varies inside clusters and only its mean is kept, so the {inexact}."]


def _similar(labels: pd.Index) -> list[str]:
    """Mention labels that differ only in case, spacing, leading zeros or a trailing ``.0``."""
    alike = defaultdict(list)
    for label in sorted(as_text(labels)):
        alike[re.sub(r"^0+(?=\d)|\.0+$", "", "".join(label.casefold().split()))].append(label)
    return [
        f"The cluster labels {checks.listing(group)} look alike, and are taken as different "
        "clusters. If such labels mean one cluster, spell them the same."
        for group in alike.values()
        if len(group) > 1
    ][:1]


def _edge_notes(edges: Any, columns: EdgeColumns, sums: EdgeSums, table: pd.DataFrame) -> list[str]:
    counts = {
        "Self-loops, not counted": sums.self_loops,
        "Duplicate edges, counted once": sums.duplicates,
        "Isolated units, which get no spillover": int(table["isolated"].sum()),
    }
    notes = [f"{name}: {count:,}." for name, count in counts.items() if count]
    if columns.weight is not None:
        notes.append(f"The edges are weighted by their column {columns.weight!r}.")
    if unused := [name for name in edges.columns if name not in columns]:
        notes.append(
            f"The edges' column {checks.listing(unused)} is not used: every row is an edge. Call "
            "a column weight to use it, with 0 for no edge."
        )
    return notes
