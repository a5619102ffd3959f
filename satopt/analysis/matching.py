"""Put an assignment, its outcomes and a graph into the order of a design's units."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from formulations.population import Population
from formulations.population.graph import Network
from formulations.population.layout import Layout, as_index, as_text, find, require_distinct
from formulations.support import checks
from formulations.support.errors import InputError
from formulations.support.typing import Bools, Floats, Ints, Sparse

_WRONG_PAIR = "Pass the whole assignment, with the design that it was drawn from."


def treatment(layout: Layout, assignment: Any) -> tuple[Bools, Ints]:
    """Return who was treated, and the unit that each row of the assignment names."""
    frame = checks.instance(assignment, "assignment", pd.DataFrame, "design.assign(seed)")
    for column in ("unit", "treated"):
        if list(frame.columns).count(column) != 1:
            raise InputError(
                f"assignment needs one column {column!r}, and has {checks.listing(frame.columns)}. "
                "Pass the table from design.assign(seed) or so.read_assignment(path)."
            )
    ids = as_index(frame["unit"], "unit")
    rows = _known(ids, layout, "assignment", _WRONG_PAIR)
    if len(rows) < layout.n_units:
        raise InputError(
            f"assignment has no row for unit {checks.listing(layout.units.delete(rows))}. Keep "
            "every unit in it, and mark a unit that was lost by a missing outcome."
        )
    if "cluster" in frame:
        codes, labels = pd.factorize(frame["cluster"], use_na_sentinel=False)
        if (moved := find(labels, layout.labels)[codes] != layout.index[rows]).any():
            raise InputError(
                f"Unit {checks.listing(ids[moved])} is not in the same cluster in the assignment "
                f"and the design. {_WRONG_PAIR}"
            )
    values = checks.floats(frame["treated"], "The column treated")
    if (bad := (values != 0) & (values != 1)).any():
        raise InputError(
            f"treated is {values[bad][0]:g} for unit {checks.listing(ids[bad][:1])}. Give 0 or 1."
        )
    treated = np.empty(len(rows), dtype=bool)
    treated[rows] = values
    return treated, rows


def outcome_values(layout: Layout, outcomes: Any, frame: pd.DataFrame, rows: Ints) -> Floats:
    """Return each unit's outcome, or NaN. ``rows`` are the units of the assignment ``frame``."""
    if isinstance(outcomes, Mapping):
        ids = as_index(list(outcomes), "outcomes").rename("unit")
        outcomes = pd.Series(list(outcomes.values()), ids)
    values = checks.floats(outcomes, "outcomes")
    if isinstance(outcomes, pd.Series) and not _is_column(outcomes, layout, frame, rows):
        fix = "Index the outcomes by unit id, or pass an array in the assignment's row order."
        rows = _known(as_index(outcomes.index, "outcomes"), layout, "outcomes", fix)
    elif values.shape != rows.shape:
        raise InputError(
            f"outcomes has shape {values.shape} but the assignment has {len(rows):,} rows. Give "
            "one number per row, with NaN where it is missing, or a Series by unit id."
        )
    result = np.full(layout.n_units, np.nan)
    result[rows] = values
    if (infinite := np.isinf(result)).any():
        raise InputError(
            f"The outcome of unit {checks.listing(layout.units[infinite])} is infinite. Give a "
            "number, or NaN if it is missing."
        )
    return result


def _is_column(series: pd.Series, layout: Layout, frame: pd.DataFrame, rows: Ints) -> bool:
    """Return whether a Series is indexed by the assignment's row numbers, not by unit id."""
    if series.index.name is not None or not series.index.equals(frame.index):
        return False
    by_id = find(series.index, layout.units)
    if (by_id >= 0).all() and (by_id != rows).any():
        raise InputError(
            f"The index of outcomes ({checks.listing(series.index, 3)}) could be the assignment's "
            "row numbers or unit ids. Pass outcomes.rename_axis('unit') to match by id, or "
            "outcomes.to_numpy() to match by row."
        )
    return True


def _known(ids: pd.Index, layout: Layout, name: str, fix: str) -> Ints:
    require_distinct(ids, f"unit id in {name}")
    rows = find(ids, layout.units)
    if (rows < 0).any():
        raise InputError(
            f"The design has no unit {checks.listing(ids[rows < 0])}, named in {name}. Its ids are "
            f"{checks.listing(layout.units[:3])}, ... {fix}"
        )
    return rows


def neighbour_shares(layout: Layout, graph: Any, directed: bool) -> Sparse | None:
    """Return the row-normalised graph, or None if the neighbours are the cluster-mates."""
    if isinstance(graph, Population):
        layout.match(graph.layout)
        rows = find(layout.units, graph.units)
        return graph.network and graph.network.shares[rows][:, rows]
    if graph is None:
        return None
    try:
        return Network.of(graph, layout.units, directed).shares
    except InputError:
        # A file may have turned the ids into text on one side only.
        return Network.of(_with_text_ids(graph), pd.Index(as_text(layout.units)), directed).shares


def _with_text_ids(graph: Any) -> Any:
    if isinstance(graph, pd.DataFrame):
        return graph.astype({name: str for name in graph if str(name).casefold() != "weight"})
    if hasattr(graph, "is_directed"):
        import networkx as nx

        return nx.relabel_nodes(graph, str)
    return graph
