"""Read what ``satopt analyze`` is given: the assignment, the outcomes, the graph, the model."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import pandas as pd

from formulations import Regression
from formulations.support import checks
from formulations.support.errors import InputError
from satopt.cli.effects import effect
from satopt.cli.options.reading import EdgeFile, Format, Links, Results
from satopt.cli.options.trial import Model
from satopt.designs import Design
from satopt.io import read_edges
from satopt.io.assignment import match_units, read_treated, require_clusters
from satopt.io.edges import Edges
from satopt.io.formats import read_table
from satopt.io.table import Table


@dataclass(frozen=True, eq=False)
class Fielded:
    """An experiment as it was run. ``table`` is the file that ``outcomes`` is from, row by row."""

    assignment: pd.DataFrame
    outcomes: pd.Series
    table: Table
    notes: list[str]


def read_results(design: Design, results: Results, form: Format, planned_unit: Any) -> Fielded:
    """Match the files to the design's units. ``planned_unit`` is the ids' column when planning."""
    units, similar, unit = design.units, results.similar_ids, results.unit
    if results.outcomes is None:
        fielded = table = read_table(results.assignment, (unit, results.outcome), **vars(form))
    else:
        fielded = read_table(results.assignment, ("unit", "treated"))
        table = read_table(results.outcomes, (unit, results.outcome), **vars(form))
    if unit == Results.unit and unit not in table and planned_unit and planned_unit in table:
        unit = planned_unit
    ids = match_units(table, units, unit, similar_ids=similar)
    outcomes = pd.Series(table.numbers(results.outcome, "outcome", missing=True), ids)
    if fielded is not table:
        ids = match_units(fielded, units, similar_ids=similar)
    clusters = design.clusters[units.get_indexer(ids)]
    require_clusters(fielded, ids, clusters)
    assignment = pd.DataFrame({"unit": ids, "treated": read_treated(fielded)})
    if design.saved_plan is not None and "saturation" in fielded:
        assignment["saturation"] = fielded.numbers("saturation")
    elif "saturation" in fielded:
        # Only a planned estimator depends on it, so for other analyses a damaged one is left out.
        with suppress(InputError):
            assignment["saturation"] = fielded.per_cluster("saturation", clusters)[clusters].array
    if fielded is not table and "treated" in table:
        _compare_treatments(table, outcomes.index, assignment, fielded.file)
    return Fielded(assignment, outcomes, table, [*fielded.notes, *table.notes])


def _compare_treatments(table: Table, ids: pd.Index, assignment: pd.DataFrame, file: str) -> None:
    """Note where the outcomes' file has another treatment than the assignment's."""
    assigned = assignment.set_index("unit")["treated"].reindex(ids).to_numpy(float)
    try:
        differs = abs(table.numbers("treated", missing=True) - assigned) > 0
    except InputError:
        table.note(f"its column 'treated' is not 0 and 1, so it was not compared with {file}.")
        return
    if differs.any():
        table.note(
            f"'treated' differs from {file} for unit {checks.listing(ids[differs], 10)}. The "
            f"analysis is of the treatment as assigned, in {file}."
        )


def read_graph(
    units: pd.Index, edges: EdgeFile, links: Links, similar_ids: str, form: Format
) -> Edges | None:
    """Return the edges among these units, if a file of them is given."""
    if edges.edges is None:
        if (edges, links) != (EdgeFile(), Links()):
            raise InputError("A flag describes the edges, but there are none. Give --edges FILE.")
        return None
    return read_edges(
        edges.edges,
        units=units,
        drop_unknown_edges=edges.drop_unknown_edges,
        similar_ids=similar_ids,
        encoding=form.encoding,
        decimal=form.decimal,
        missing=form.missing,
        separator=edges.edge_separator,
        sheet=edges.edge_sheet,
        header=edges.edge_header,
        **vars(links),
    )


def regression_of(model: Model) -> Regression | None:
    """Return the regression that the flags name, or None if they name no effect and no exposure."""
    if model.estimand is None and model.exposure is None:
        return None
    names = ("linear", "by_arm", "levels", "none")
    exposure = checks.choice(model.exposure or "linear", "--exposure", names)
    estimand = effect(model.estimand or "total")
    return Regression(estimand, exposure=None if exposure == "none" else exposure, icc=model.icc)
