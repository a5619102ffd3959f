"""Put an assignment, its outcomes and a graph into the order of a design's units."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from formulations.population import Population
from formulations.population.graph import Network
from formulations.population.ids import as_index, as_text, find
from formulations.population.labelled import unit_rows
from formulations.population.layout import Layout
from formulations.support import checks
from formulations.support.errors import InputError, SatoptWarning
from formulations.support.missing_codes import warn_of_codes
from formulations.support.typing import Bools, Floats, Ints, Sparse
from satopt.designs import Design


def outcome_values(
    layout: Layout, outcomes: Any, frame: pd.DataFrame, rows: Ints, notes: list[str]
) -> Floats:
    """Return each unit's outcome, or NaN. ``rows`` are the units of the assignment ``frame``."""
    if isinstance(outcomes, Mapping):
        ids = as_index(list(outcomes), "outcomes").rename("unit")
        outcomes = pd.Series(list(outcomes.values()), ids)
    values = checks.floats(outcomes, "outcomes")
    if isinstance(outcomes, pd.Series):
        rows = unit_rows(outcomes.index, layout.units, "outcomes", frame.index, rows)
        numbered = outcomes.index.name is None and isinstance(outcomes.index, pd.RangeIndex)
        if numbered and outcomes.name is not None and outcomes.name not in frame:
            notes.append(
                f"The outcomes {outcomes.name!r} come from another table and have no unit ids, so "
                "they are matched to the assignment by row. If either table was sorted, the result "
                "is wrong: index the outcomes by id, with set_index('unit')."
            )
            warnings.warn(notes[-1], SatoptWarning, stacklevel=4)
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
    notes += warn_of_codes(result, "The outcome")
    return result


def saturations(
    design: Design, frame: pd.DataFrame, rows: Ints, counts: Ints, notes: list[str]
) -> Floats:
    """Return each cluster's saturation: as the table states it, or else as its count implies."""
    layout = design.layout
    if "saturation" in frame:
        stated = checks.floats(frame["saturation"], "saturation")[np.argsort(rows)]
        stated = checks.finite(stated[layout.unit_rows], "saturation", layout.units, "unit")
        stated = layout.cluster_labels(stated, "saturation").to_numpy()
        off = np.abs(counts - stated * layout.sizes) > 1 + 1e-6
        if not (design.is_saturation_design and off.any()):
            return stated
        notes.append(
            "The count of treated units does not fit the column 'saturation' in cluster "
            f"{checks.listing(layout.labels[off])}, so all saturations are taken from the counts."
        )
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
