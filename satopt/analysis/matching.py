"""Put an assignment, its outcomes and a graph into the order of a design's units."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from formulations.population import Population
from formulations.population.graph import Network
from formulations.population.layout import Layout, as_index, as_text, find
from formulations.population.tables import rows_of
from formulations.support import checks
from formulations.support.errors import InputError
from formulations.support.typing import Bools, Floats, Ints, Sparse
from satopt.designs import Design


def outcome_values(layout: Layout, outcomes: Any, frame: pd.DataFrame, rows: Ints) -> Floats:
    """Return each unit's outcome, or NaN. ``rows`` are the units of the assignment ``frame``."""
    if isinstance(outcomes, Mapping):
        ids = as_index(list(outcomes), "outcomes").rename("unit")
        outcomes = pd.Series(list(outcomes.values()), ids)
    values = checks.floats(outcomes, "outcomes")
    if isinstance(outcomes, pd.Series) and not _is_column(outcomes, layout, frame, rows):
        fix = "Index the outcomes by unit id, or pass an array in the assignment's row order."
        rows = rows_of(as_index(outcomes.index, "outcomes"), layout, "outcomes", fix)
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


def saturations(design: Design, frame: pd.DataFrame, rows: Ints, counts: Ints) -> Floats:
    """Return each cluster's saturation: as the table states it, or else as its count implies."""
    layout = design.layout
    if "saturation" in frame:
        stated = checks.floats(frame["saturation"], "saturation")[np.argsort(rows)]
        stated = checks.finite(stated[layout.unit_rows], "saturation", layout.units, "unit")
        return layout.cluster_labels(stated, "saturation").to_numpy()
    shares = counts / layout.sizes
    if design.is_deterministic or not design.is_saturation_design:
        return shares
    levels = np.unique(design.saturation_distribution()[0])
    return levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, shares)]


def measured_units(design: Design, population: Population | None, notes: list[str]) -> Bools:
    """Return who was to have an outcome: as the population says, or else as the design does."""
    if population is None:
        return design.measured
    design.layout.match(population.layout)
    if population.layout.surveyed is None:
        return design.measured
    measured = population.measured[find(design.units, population.units)]
    if (differs := measured != design.measured).any():
        notes.append(
            f"Unit {checks.listing(design.units[differs])} is measured in only one of the design "
            "and the population. The effects are those on the population's measured units."
        )
    return measured


def neighbour_shares(layout: Layout, graph: Any, directed: bool) -> Sparse | None:
    """Return the row-normalised graph, or None if the neighbours are the cluster-mates."""
    if isinstance(graph, Population):
        layout.match(graph.everyone)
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
