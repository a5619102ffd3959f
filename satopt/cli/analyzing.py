"""The work of ``satopt analyze``."""

import dataclasses
from pathlib import Path

import pandas as pd

from formulations.support.errors import InputError
from satopt.analysis import analyze
from satopt.cli import inputs, output
from satopt.cli.options import EdgeFile, Format, Links, Results
from satopt.designs import Design
from satopt.io import read_edges
from satopt.io.assignment import match_units, read_treated
from satopt.io.edges import Edges
from satopt.io.formats import read_table


def run(
    saved: Path,
    results: Results,
    edges: EdgeFile,
    links: Links,
    form: Format,
    seed: int,
    json: bool,
) -> None:
    """Read the design, what was fielded and the outcomes, and print the analysis."""
    design = inputs.saved_design(saved)
    with output.Steps(2) as steps:
        steps("Reading")
        assignment, outcomes, notes = _read_results(design, results, form)
        graph = _read_graph(design, edges, links, results.similar_ids, form)
        notes += graph.notes if graph else ()
        steps("Redrawing the design")
        found = analyze(
            design,
            assignment,
            outcomes,
            seed=seed,
            graph=graph and graph.to_frame(),
            directed=bool(graph and graph.directed),
        )
    if json:
        output.print_json(dataclasses.asdict(found) | {"notes": [*notes, *found.notes]})
    else:
        output.print_blocks(output.note_lines(notes), found)


def _read_results(
    design: Design, results: Results, form: Format
) -> tuple[pd.DataFrame, pd.Series, list[str]]:
    units, similar, unit = design.layout.units, results.similar_ids, results.unit
    if results.outcomes is None:
        fielded = table = read_table(results.assignment, (unit, results.outcome), **vars(form))
    else:
        fielded = read_table(results.assignment, ("unit", "treated"))
        table = read_table(results.outcomes, (unit, results.outcome), **vars(form))
    ids = match_units(table, units, unit, similar_ids=similar)
    outcomes = pd.Series(table.numbers(results.outcome, "outcome", missing=True), ids)
    if fielded is not table:
        ids = match_units(fielded, units, similar_ids=similar)
    assignment = pd.DataFrame({"unit": ids, "treated": read_treated(fielded)})
    return assignment, outcomes, list(dict.fromkeys([*fielded.notes, *table.notes]))


def _read_graph(
    design: Design, edges: EdgeFile, links: Links, similar_ids: str, form: Format
) -> Edges | None:
    if edges.edges is None:
        if (edges, links) != (EdgeFile(), Links()):
            raise InputError("A flag describes the edges, but there are none. Give --edges FILE.")
        return None
    return read_edges(
        edges.edges,
        units=design.layout.units,
        drop_unknown_edges=edges.drop_unknown_edges,
        similar_ids=similar_ids,
        encoding=form.encoding,
        decimal=form.decimal,
        separator=edges.edge_separator,
        sheet=edges.edge_sheet,
        header=edges.edge_header,
        **vars(links),
    )
